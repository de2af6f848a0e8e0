from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from onwing.engine import Flights, InputError, Model
from onwing.engine.columns import LEVELS
from onwing.engine.scores import maulana_score, nasa_score
from onwing.replay.readers.labels import read_endings
from onwing.replay.scoring.backtest import Trace
from onwing.replay.scoring.evaluation import evaluate, score_traces
from onwing.replay.scoring.policy import policy_table
from onwing.replay.scoring.printout import verdict
from onwing.replay.scoring.prognostic import prognostic_metrics


def trace(bias=0.0, deviation=0.0, life=100, seen=100):
    """A life whose predictions are normal about the truth plus a bias."""
    ages = np.arange(1, seen + 1)
    mean = life - ages + bias
    return Trace("1", life, ages, mean, mean[:, None] + deviation * stats.norm.ppf(LEVELS), np.ones(seen))


def read_rul(path, engines):
    """For engines whose records end at cycle 10."""
    flights = Flights(engines, np.full(len(engines), 10), ["egt"], np.ones((len(engines), 1)))
    return {engine: ending.left for engine, ending in read_endings(path, flights).items()}


def test_late_costs_more_than_early_and_the_two_scores_differ_by_one_a_prediction():
    errors = np.array([10.0, -13.0, 0.0])
    assert nasa_score(errors) == pytest.approx(2 * (np.e - 1))
    assert maulana_score(errors) == pytest.approx(2 * np.e + 1)


def test_scores_of_a_known_normal_forecast(model):
    last, every = score_traces(model, [trace(bias=5, deviation=10, life=300)], "").scores
    assert (last.protocol, last.predictions, every.predictions) == ("last cycle, uncapped", 1, 100)
    assert (every.rmse, every.coverage, every.width) == pytest.approx((5, 1, 32.897), abs=1e-3)
    assert every.crps == pytest.approx(
        10 * (0.5 * (2 * stats.norm.cdf(0.5) - 1) + 2 * stats.norm.pdf(0.5) - np.pi**-0.5), rel=1e-3
    )
    assert every.baseline_rmse == pytest.approx(300 - np.mean([life.cycles for life in model.training.lives]))


def test_capped_point_is_the_mean_of_the_capped_distribution(model):
    capped, uncapped, *_ = score_traces(model, [trace(deviation=10, life=225)], "", cap=125).scores
    assert capped.protocol == "last cycle, labels capped at 125"
    assert (capped.rmse, uncapped.rmse) == pytest.approx((10 * stats.norm.pdf(0), 0), abs=0.01)


def test_bands_and_reliability_count_every_prediction(model):
    result = score_traces(model, [trace(bias=20, deviation=10), trace(bias=1, deviation=10, seen=1)], "")
    assert [(band.low, band.predictions) for band in result.bands] == [(0, 25), (25, 25), (50, 51)]
    assert [band.coverage for band in result.bands] == [0, 0, 1 / 51]
    assert (result.reliability["0.25"], result.reliability["0.5"]) == (100 / 101, 1)
    assert len(result.per_engine) == 2


def test_prognostic_metrics_of_a_steady_bias():
    metrics = prognostic_metrics([trace(bias=6.0)])
    assert [(at.fraction, at.alpha_lambda) for at in metrics.at_lambda] == [
        (0.25, 1),
        (0.5, 1),
        (0.75, 0),
        (0.9, 0),
    ]
    assert metrics.at_lambda[1].relative_accuracy == pytest.approx(1 - 6 / 50)
    assert (metrics.prognostic_horizon, metrics.monotonicity) == (99, 1)
    assert prognostic_metrics([trace(bias=11.0)]).prognostic_horizon == 0


def test_policy_counts_failures_waste_and_undecided_engines():
    traces = [trace(bias=-5.0), trace(bias=5.0), trace(bias=50.0, life=60, seen=60), trace(seen=10)]
    policy = next(row for row in policy_table(traces, np.full(5, 80.0)) if row.lead_time == 10)
    assert (policy.engines, policy.undecided, policy.interval) == (3, 1, 70)
    assert policy.predicted.model_dump() == {
        "failed_first": 1,
        "short_notice": 1,
        "wasted_cycles": (14 + 4) / 2,
    }
    assert policy.fixed.model_dump() == {"failed_first": 1, "short_notice": 0, "wasted_cycles": 30}


@pytest.mark.parametrize(
    "text",
    [
        "112 \n98 \n",
        "\ufeffRUL\r\n112.0\r\n\r\n98.0",
        "112,0\n98,0\n",
        "unit;RUL\n2;98\n1;112\n",
        "unit,RUL\n2.0,98.0\n1.0,112.0\n",
        ",RUL\n0,112\n1,98\n",
        "engine,end\n2,108\n1,122\n",
        "True ends\nEnd cycle;ESN\n121,4;1\n108;2\n50;3\n;4\n",
    ],
)
def test_labels_are_read_as_people_save_them(tmp_path, text):
    (tmp_path / "rul").write_text(text)
    assert read_rul(tmp_path / "rul", ["1", "2"]) == {"1": 112, "2": 98}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1\n2\n3\n", "3 labels for 2 engines"),
        ("5\n-1\n", "row 2"),
        ("5\nfew\n", "row 2"),
        ("5\n1e30\n", "row 2"),
        ("engine,end\n1,-5\n", "row 2"),
        ("engine,end\n1,50\n1,60\n", "row 3"),
        ("engine,end\n7,50\n", "no engine of the data"),
    ],
)
def test_wrong_labels_are_refused(tmp_path, text, cause):
    (tmp_path / "rul").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_rul(tmp_path / "rul", ["1", "2"])


def test_readings_after_a_given_end_and_engines_without_one_are_not_scored(model, fleet, tmp_path):
    (tmp_path / "ends.csv").write_text("engine,end\n1,50\n")
    result = evaluate(model, fleet.train.of_engines("12"), rul=tmp_path / "ends.csv")
    assert [(e.engine, e.life, e.scores[0].predictions) for e in result.per_engine] == [("1", 50, 50)]


@pytest.mark.slow
def test_bands_lead_times_and_scores_follow_a_long_typical_life(fleet):
    few = fleet.train.of_engines("12345")
    model = Model.fit(replace(few, cycles=100 * few.cycles), method="logistic")
    factor = model.life_factor
    result = score_traces(model, [trace(bias=10.0 * factor, life=20_000, seen=20_000)], "")
    assert factor > 50
    assert [band.low for band in result.bands[:3]] == [0, 25 * factor, 50 * factor]
    assert result.policy[0].lead_time == factor
    assert result.scores[0].nasa_score == pytest.approx(np.e - 1)


def test_report_opens_with_a_verdict_that_follows_the_scores(model, fleet):
    result = evaluate(model, fleet.train)

    def said(**changes):
        return verdict(result.model_copy(update={"scores": [result.scores[-1].model_copy(update=changes)]}))

    assert "beats age alone" in said(coverage=0.9)
    assert "too narrow" in said(coverage=0.6)
    assert "is worse than age alone" in said(rmse=1e3)
