"""The truth and the baselines for a model with causes, on records small enough to work out by hand."""

from dataclasses import replace

import numpy as np
import pytest

from onwing.engine import Flights
from onwing.engine.parameters import CauseSpec
from onwing.engine.training.lives import split_lives
from onwing.replay.scoring.baselines import mean_interval, rest_of_interval, straight_line
from onwing.replay.scoring.runs import Record, major_actions, true_ends, work_in

MARGIN, VISIT = CauseSpec("margin", 0.0, False), CauseSpec("visit", None, False)
UNKNOWN = np.inf


def record(levels, work=None, end=None, first=10):
    """Read every tenth cycle. Each cause has the same levels."""
    causes = np.zeros((len(levels), 2), [("level", float)])
    causes["level"] = np.array(levels)[:, None]
    return Record("1", first + 10 * np.arange(len(levels)), causes, work or {}, end)


@pytest.mark.parametrize(("cause", "sign"), [(MARGIN, 1), (CauseSpec("crack", 0.0, True), -1)])
def test_limit_is_met_at_its_first_passage_between_readings(cause, sign):
    earliest, _ = true_ends(record(sign * np.array([9, 3, -7, 2, -5])), [cause], ())
    assert earliest.end.tolist() == [23] * 5


def test_shop_visit_hides_the_passage_from_the_readings_before_it_and_a_wash_does_not():
    flown = record([9, 5, 9, 5, 7, 4, 5, -5], {"shop": [20], "wash": [15, 40, 60]})
    major = major_actions([flown], [MARGIN])
    assert major == {"shop"}
    earliest, _ = true_ends(flown, [MARGIN], major)
    assert earliest.end.tolist() == [UNKNOWN] * 2 + [75] * 6
    assert earliest.start.tolist() == [0] * 2 + [20] * 6


def test_run_ends_at_the_earlier_of_a_limit_and_a_visit():
    flown = record([9, 5, 9, -1, -2, 9], {"visit": [20, 50]})
    earliest, (margin, visit) = true_ends(flown, [MARGIN, VISIT], {"visit"})
    assert visit.end.tolist() == [20, 20, 50, 50, 50, UNKNOWN]
    assert margin.end.tolist() == [UNKNOWN, UNKNOWN, 39, 39, 39, UNKNOWN]
    assert earliest.end.tolist() == [20, 20, 39, 39, 39, UNKNOWN]


def test_given_end_outranks_the_level_and_belongs_to_a_limit_only_if_there_is_no_other():
    flown = record([9, -1, -2], end=70)
    earliest, (margin,) = true_ends(flown, [MARGIN], ())
    assert earliest.end[0] == margin.end[0] == 70
    earliest, (margin, _) = true_ends(flown, [MARGIN, CauseSpec("other", -9.0, False)], ())
    assert (earliest.end[0], margin.end[0]) == (70, 19)


def test_work_is_given_to_its_own_life_in_that_lifes_ages():
    def reading(cycle):
        return {"engine": "1", "cycle": cycle, "values": {"egt": 1}}

    def event(cycle, action):
        return {"engine": "1", "cycle": cycle, "event": "maintenance", "action": action}

    overhaul = {"engine": "1", "cycle": 100, "event": "overhaul"}
    flights = Flights.from_messages(
        [event(3, "early"), reading(90), event(95, "wash"), overhaul, reading(101), event(120, "wash")]
    )
    assert work_in(flights, split_lives(flights)) == [{"early": [3], "wash": [95]}, {"wash": [20]}]


def test_straight_line_uses_only_the_past_of_its_own_run():
    levels = [9, 8, 5, 20, 21, 16, 15]
    flown = record(levels, {"shop": [30]})
    lives = straight_line(flown, 0, 0.0, False, true_ends(flown, [MARGIN], {"shop"})[0])
    expected = [
        np.roots(np.polyfit(flown.ages[a:b], levels[a:b], 1))[0] - 10 * b for a, b in ((0, 3), (3, 7))
    ]
    assert lives[[2, 6]] == pytest.approx(expected)
    assert lives[[0, 1, 3, 4]] == pytest.approx([np.inf, 80, np.inf, np.inf])


def test_mean_interval_leaves_out_the_engine_itself_and_the_time_before_a_record_began():
    new, old = record([0] * 30, {"visit": [100, 220]}), record([0], {"visit": [5000, 5080]}, first=4990)
    assert mean_interval([new, old], "visit", "2") == 100
    assert mean_interval([new, replace(old, engine="2")], "visit", "1") == 80
    lives = rest_of_interval(new, 100, true_ends(new, [VISIT], ())[0])
    assert lives[[0, 9, 10, 21]].tolist() == [90, 0, 90, 0]
