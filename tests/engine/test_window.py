"""The stream's compound uncertainty."""

from itertools import combinations, compress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from onwing.engine import InputError
from onwing.engine.columns import CV_FLOORED, CV_LEFT_OUT, STAMP, new_results
from onwing.engine.reference.uncertainty import correlations
from onwing.engine.settings import UncertaintySettings
from onwing.engine.uncertainty.goodness import best_distribution
from onwing.engine.uncertainty.spearman import p_value, stepped_limit
from onwing.engine.uncertainty.window import WindowStep
from support import predict, with_values

# Grenyer 2023, Table 10: each lognormal sensor's GSD. Its CV is printed as the same digits after the 1.
TABLE_10 = {
    "T24": 1.0004,
    "T30": 1.0026,
    "T50": 1.0021,
    "P30": 1.0007,
    "Nf": 1.0000,
    "Ps30": 1.0029,
    "phi": 1.0008,
    "NRf": 1.0000,
    "NRc": 1.0005,
    "BPR": 1.0027,
    "htBleed": 1.0022,
    "W31": 1.0018,
    "W32": 1.0021,
}
PEDIGREE = [{"name": str(value), "score": 2, "indicators": [1.0, value]} for value in (1.1, 1.2, 1.7)]


def stream(values, distributions, **settings):
    """One engine's results for a table of values, one column a channel."""
    values, chosen = np.array(values, dtype=float), UncertaintySettings(**settings)
    rows, channels = values.shape
    stamps = np.zeros(rows, STAMP)
    stamps["seen"] = np.arange(rows)
    results = new_results(rows, 0, 0, channels)
    WindowStep(chosen, range(channels), distributions)(
        stamps, values, np.zeros((1, channels, chosen.window)), results
    )
    return results


def test_twelfth_prediction_of_fd001_unit_1_holds_tables_10_and_12(nasa, method):
    flights = nasa.flights("FD001", "train").of_engines(["1"])
    settings = {"distributions": {"Nc": "normal"}, "pedigree": PEDIGREE}
    found = predict(nasa.model("FD001", method), flights, uncertainty=settings)[11]["uncertainty"]
    cvs = dict(found["cv"])
    assert cvs.pop("Nc") == pytest.approx(0.000544, abs=5e-7)
    assert cvs == {name: pytest.approx(gsd - 1, abs=5e-5) for name, gsd in TABLE_10.items()}
    assert np.sqrt(np.prod([1 + cv**2 for cv in cvs.values()]) - 1) == pytest.approx(0.00639, abs=5e-6)
    assert found["cv_measured"] == pytest.approx(0.0064, abs=5e-5)
    assert found["cv_pedigree"] == pytest.approx(0.29042, abs=5e-6)
    assert found["cv_total"] == pytest.approx(0.2905, abs=5e-5)
    (pair,) = found["correlations"]
    assert pair == {
        "between": ["P30", "NRc"],
        "rho": pytest.approx(0.776, abs=5e-4),
        "p": pytest.approx(0.003, abs=5e-4),
    }


def expected_cv(x, distribution):
    x = x[~np.isnan(x)]
    if len(x) < 2:
        return np.nan
    low, width = x.min(), np.ptp(x)
    if distribution == "lognormal":
        return np.sqrt(np.expm1(min(np.log(x).var(ddof=1), 300)))  # The stream caps it, to stay finite.
    if distribution == "normal" or width == 0:
        return x.std(ddof=1) / x.mean()
    mode = np.clip(3 * x.mean() - low - x.max(), low, x.max())
    fitted = (
        stats.uniform(low, width)
        if distribution == "uniform"
        else stats.triang((mode - low) / width, low, width)
    )
    return fitted.std() / fitted.mean()


VALUE = st.sampled_from([np.nan, 5.0, 6.0, 1e12]) | st.integers(1, 10**6).map(lambda n: n / 1000)


@pytest.mark.slow
@given(st.lists(st.tuples(VALUE, VALUE, VALUE, VALUE), min_size=1, max_size=30), st.integers(2, 14))
def test_rolling_values_equal_numpys_and_scipys_on_the_same_window(rows, size):
    kinds = ["normal", "lognormal", "uniform", "triangular"]
    every_pair = {"rho_limit": 0, "rho_cutoff": 0, "significance": 1}
    results = stream(rows, kinds, window=size, **every_pair)
    window = np.array(rows)[-size:]
    expected = [expected_cv(x, kind) for x, kind in zip(window.T, kinds, strict=True)]
    assert results.cvs[-1] == pytest.approx(expected, rel=1e-7, abs=1e-12, nan_ok=True)

    pairs = {}
    for a, b in combinations(range(4), 2):
        shared = window[~np.isnan(window[:, a] + window[:, b])][:, [a, b]]
        if (
            len(shared) >= 5
            and np.ptp(shared, axis=0).all()
            and abs((result := stats.spearmanr(shared))[0]) > 1e-9
        ):
            pairs[a, b] = pytest.approx(tuple(result), abs=1e-7)
    listed = results.pairs[: results.summary["pairs"][-1], -1].tolist()
    assert {(a, b): (rho, p) for a, b, rho, p in listed} == pairs
    in_the_reference = correlations(window.T, [1.0] * 4, UncertaintySettings(**every_pair))
    assert {(a, b): (rho, p) for a, b, rho, p in in_the_reference} == pairs


@pytest.mark.slow
def test_a_million_updates_leave_no_drift():
    values = 1e6 + np.random.default_rng(0).normal(size=(1_000_000, 2))
    values[::1000] = 1e20
    results = stream(values, ["normal", "lognormal"])
    assert results.cvs[-1] == pytest.approx(
        [expected_cv(values[-12:, 0], "normal"), expected_cv(values[-12:, 1], "lognormal")], rel=1e-7
    )


@pytest.mark.parametrize("points", [5, 6, 12, 13, 200])
def test_p_value_is_students(points):
    t = 0.43 * np.sqrt((points - 2) / (1 - 0.43**2))
    assert p_value(-0.43, points) == pytest.approx(2 * stats.t.sf(t, points - 2), abs=1e-13)


@pytest.mark.parametrize(("strongest", "limit"), [(0.9, 0.8), (0.776, 0.77), (0.75, 0.74), (0.3, 0.6)])
def test_limit_steps_down_to_the_strongest_pair_or_the_cutoff(strongest, limit):
    assert stepped_limit(strongest, 0.8, 0.6) == pytest.approx(limit)


@pytest.mark.parametrize(
    ("values", "kind"), [([-1, 1, 0.5], "normal"), ([0, 0, 0], "uniform"), ([3, -1, 2], "lognormal")]
)
def test_meaningless_cv_is_left_out_and_flagged(values, kind):
    results = stream(np.column_stack([values, [9, 10, 11]]), [kind, "normal"])
    assert np.isnan(results.cvs[-1, 0])
    assert results.summary["flags"][-1] == CV_LEFT_OUT
    assert results.summary["cv_total"][-1] == pytest.approx(0.1)


def test_negative_total_is_floored_and_flagged():
    a, b = np.random.default_rng(3).normal(size=(2, 400))
    # The first channel falls as either other rises. Those two rise together, but too loosely to be kept.
    values = 100 + np.column_stack([-1.8 * a, a + 0.5 * b, a - 0.5 * b])
    summary = stream(values, ["normal"] * 3, window=400).summary[-1]
    assert (summary["pairs"], summary["flags"], summary["cv_total"]) == (2, CV_FLOORED, 0)


@pytest.mark.parametrize(
    ("name", "arguments"),
    [("lognormal", (0, 0.5)), ("normal", (5, 1.2)), ("uniform", (1, 2)), ("triangular", (1, 1.2, 3))],
)
def test_goodness_of_fit_finds_the_distribution(name, arguments):
    assert best_distribution(getattr(np.random.default_rng(0), name)(*arguments, size=3000)) == name


def test_unknown_channel_in_the_settings_is_an_error(model):
    with pytest.raises(InputError, match=r'"T99".*choose among'):
        predict(model, [], uncertainty={"channels": ["T99"]})


def test_prediction_names_its_largest_source_and_is_flagged_past_the_acceptable_level(model, fleet):
    flights = fleet.test.of_engines("1")
    first, *_, measured = predict(model, flights)
    cvs = measured["uncertainty"]["cv"]
    assert (first["uncertainty"]["largest"], measured["uncertainty"]["largest"]) == (
        None,
        max(cvs, key=cvs.get),
    )
    for acceptable, flagged in ((0.3, False), (0.25, True)):
        judged = predict(model, flights, uncertainty={"pedigree": PEDIGREE, "acceptable": acceptable})[-1]
        assert (judged["uncertainty"]["largest"], "uncertainty_high" in judged["flags"]) == ("1.7", flagged)


@pytest.mark.slow
def test_noisy_sensors_widen_the_interval(any_model, fleet):
    flights = fleet.train
    noise = np.random.default_rng(0).normal(size=flights.values.shape) * flights.values.std(axis=0)
    clean, noisy = (
        predict(any_model, with_values(flights, flights.values + size * noise)) for size in (0, 2)
    )
    worn = [p["health"] < 0.7 for p in clean]  # Before wear shows, the width is the prior's.
    widths = [
        np.median([p["rul"]["p95"] - p["rul"]["p05"] for p in compress(each, worn)])
        for each in (clean, noisy)
    ]
    # The logistic method's width comes mostly from its prior and its drift.
    assert widths[1] > (1.02 if any_model.method.name == "logistic" else 1.15) * widths[0]
    assert np.median([p["uncertainty"]["scatter"] for p in noisy]) > 3
    assert all(
        ("noisy" in p["flags"]) == (p["uncertainty"]["scatter"] > 3)
        for p in noisy
        if p["uncertainty"]["scatter"] != 3
    )


def test_wears_own_trend_is_not_scatter(any_model, fleet):
    last = {p["engine"]: p for p in predict(any_model, fleet.train)}.values()
    assert np.mean([p["uncertainty"]["scatter"] for p in last]) == pytest.approx(1, abs=0.2)
    assert not any("noisy" in p["flags"] for p in last)
