"""Every run that reaches a limit is scored, whatever gave the engine its margin back."""

import numpy as np
import pytest
from levels_support import START, flown, stated, work

from onwing.engine import Flights
from onwing.replay import evaluate

RATE = -0.1


def runs(lengths, logged=True):
    """Each starts as new, and reaches the limit at 600 cycles if it lasts so long."""
    starts = np.cumsum([0, *lengths])
    cycles = np.arange(5, starts[-1] + 1, 5)
    margins = START + RATE * (cycles - starts[np.searchsorted(starts, cycles) - 1])
    visits = [work(1, cycle, "shop_visit") for cycle in starts[1:-1]]
    return Flights.from_messages(flown(1, cycles, margins, visits if logged else []))


def ends(result):
    return [trace.ages[0] + trace.truth[0] for trace in result.causes[0].traces]


@pytest.mark.parametrize("logged", [True, False])
def test_each_of_many_runs_is_scored_against_its_own_end(logged):
    assert ends(evaluate(stated(RATE), runs([650] * 5, logged))) == pytest.approx(
        600 + 650 * np.arange(5), abs=10
    )


def test_runs_that_frequent_visits_cut_short_are_not_scored_against_a_later_end():
    (trace,) = evaluate(stated(RATE), runs([500, 500, 500, 650])).causes[0].traces
    assert trace.ages[0] == 1505


@pytest.mark.parametrize("run", [0, 1, 2])
def test_given_end_stands_for_its_own_run_alone(run, tmp_path):
    expected = 600 + 650 * np.arange(3) + 30 * (np.arange(3) == run)
    (table := tmp_path / "ends.csv").write_text(f"engine,end\n1,{expected[run]}\n")
    result = evaluate(stated(RATE), runs([650] * 3), rul=table)
    assert ends(result) == pytest.approx(expected, abs=10)
    assert "ends.csv, or the first passage" in result.labels
