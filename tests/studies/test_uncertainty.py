import json

import numpy as np
import pytest

from onwing.cli.main import main
from onwing.engine import InputError
from onwing.engine.settings import PedigreeFactor
from onwing.engine.uncertainty.pedigree import factor_gsd
from onwing.replay.readers.documents import read_document
from onwing.studies.uncertainty.heat import HeatExchanger, heat_balance
from onwing.studies.uncertainty.inputs import sub_array_size
from onwing.studies.uncertainty.sensitivity import regression_shares
from onwing.studies.uncertainty.spec import Study
from onwing.studies.uncertainty.study import run_study
from support import ROOT, predict


def example(name, **changes):
    return run_study(read_document(ROOT / f"examples/{name}.toml", Study, "", changes), ROOT)[0]


@pytest.mark.slow
def test_2020_tables_3_and_4():
    result = example("heat-exchanger-2020")
    assert [factor.cv for factor in result.pedigree.values()] == pytest.approx(
        [0.2048, 0.2383, 0.0244, 0.0477, 0.1694], abs=5e-5
    )
    assert result.whole.cv_pedigree == pytest.approx(0.3688, abs=5e-5)
    assert result.whole.cv_lognormal == pytest.approx(0.0317, abs=1e-4)
    # The paper prints 0.3762, from CVs of its Monte Carlo samples and a sum where Eq. 3 has a product.
    assert result.whole.cv_total == pytest.approx(0.3762, abs=5e-4)
    assert sum(each.share for each in result.local_sensitivity.values()) == pytest.approx(1)
    assert result.local_sensitivity["T3"].derivative == pytest.approx(
        result.whole.cv["T3"] / result.whole.cv_total
    )


def test_2023_lognormal_total_follows_eq_4_and_not_table_7():
    result = example("heat-exchanger-2023")
    assert (result.window, len(result.sub_arrays)) == (65, 86)
    whole = result.whole
    assert (whole.cv_lognormal, whole.cv_pedigree, whole.cv_all_lognormal) == pytest.approx(
        (0.0207, 0.2050, 0.2061), abs=1e-4
    )
    assert result.heat_balance.cold_watts == pytest.approx(4520, abs=1)


@pytest.fixture(scope="module")
def turbofan(nasa):
    return example("turbofan", data=str(nasa.path("FD001", "train")))


def test_2023_table_12(turbofan):
    first = turbofan.sub_arrays[0]
    assert (turbofan.window, len(turbofan.sub_arrays)) == (12, 16)
    assert (first.cv_lognormal, first.cv_pedigree, first.cv_all_lognormal) == pytest.approx(
        (0.00639, 0.29042, 0.29049), abs=1e-5
    )
    assert (first.cv_symmetric, first.cv_total) == (
        pytest.approx(0.000544, abs=5e-7),
        pytest.approx(0.2905, abs=5e-5),
    )
    assert first.correlation_term == pytest.approx(5.0e-7, abs=5e-9)
    assert [(pair.between, round(pair.rho, 3)) for pair in first.correlations] == [(("P30", "NRc"), 0.776)]
    assert [factor.gsd for factor in turbofan.pedigree.values()] == pytest.approx(
        [1.0488, 1.0954, 1.3038], abs=5e-5
    )


def test_too_few_sub_arrays_for_the_regression_is_reported(turbofan):
    assert {shares.uncorrelated for shares in turbofan.sensitivity.values()} == {None}
    assert any("residuals vanish" in note for note in turbofan.notes)
    assert set(turbofan.second_pass) == {
        name for name, shares in turbofan.sensitivity.items() if shares.total >= 0.05
    }
    assert None not in {shares.uncorrelated for shares in turbofan.second_pass.values()}


def test_study_and_stream_agree_at_the_end_of_every_sub_array(nasa, turbofan):
    settings = {"distributions": {"Nc": "normal"}}
    stream = predict(
        nasa.model("FD001", "logistic"), nasa.flights("FD001", "train").of_engines("1"), uncertainty=settings
    )
    for part, prediction in zip(turbofan.sub_arrays, stream[11::12], strict=True):
        found = prediction["uncertainty"]
        assert found["cv"] == pytest.approx({name: part.cv[name] for name in turbofan.inputs}, rel=1e-5)
        assert {tuple(pair["between"]) for pair in found["correlations"]} == {
            pair.between for pair in part.correlations
        }


@pytest.mark.parametrize(("length", "size"), [(192, 12), (5590, 65), (15, 5), (191, 13), (3, 2)])
def test_sub_array_size(length, size):
    assert sub_array_size(length) == size


def test_regression_shares_of_correlated_inputs():
    x = np.random.default_rng(0).multivariate_normal([0, 0, 0], [[1, 0, 0], [0, 1, 1], [0, 1, 4]], 400_000)
    shares = regression_shares(x, x.sum(axis=1))
    assert [each.total for each in shares] == pytest.approx([0.125, 0.5, 0.781], abs=0.004)
    assert [each.uncorrelated for each in shares] == pytest.approx([0.125, 0.094, 0.375], abs=0.004)
    assert shares[1].correlated == pytest.approx(0.406, abs=0.004)


def test_indicators_from_several_sources_and_their_rescaling():
    several = PedigreeFactor(name="f", score=2, indicators=[[1.0, 1.1], [1.2, 1.5, 1.9]])
    gsd = [np.exp(np.log(values).std(ddof=1)) for values in several.indicators]
    assert (factor_gsd(several, 1), factor_gsd(several, 2)) == pytest.approx((1, gsd[1] / gsd[0]))
    assert factor_gsd(
        PedigreeFactor(name="f", score=2, indicators=[1, 1.5], rescale=True), 2
    ) == pytest.approx(1.05**0.5)


@pytest.mark.slow
def test_scores_vary_by_one_with_the_seed():
    first, again, other = (example("heat-exchanger-2023", seed=seed) for seed in (0, 0, 1))
    assert first == again != other
    assert [set(each.scores) for each in first.pedigree.values()] == [
        {1, 2, 3},
        {1, 2, 3},
        {1, 2},
        {1, 2, 3},
        {2, 3, 4},
    ]
    assert set(example("heat-exchanger-2023", vary_scores=False).pedigree["sample size"].scores) == {3}


def test_heat_balances_uncertainty_is_the_spread_of_its_error():
    hot = {"mass_flow": 1, "heat_capacity": 2000, "inlet": 80, "outlet": 60, "mass_flow_uncertainty": 0.01}
    cold = {"mass_flow": 2, "heat_capacity": 1000, "inlet": 20, "outlet": 30, "outlet_uncertainty": 0.2}
    found, noise = (
        heat_balance(HeatExchanger(hot=hot, cold=cold)),
        np.random.default_rng(0).normal(size=(2, 200_000)),
    )
    errors = 100 * (1 - 2000 * (10 + 0.2 * noise[0]) / (40_000 * (1 + 0.01 * noise[1])))
    assert (found.error_percent, found.composite_watts, found.valid) == (50, 30_000, False)
    assert found.error_uncertainty_percent == pytest.approx(errors.std(), rel=0.01)


@pytest.fixture
def rig(tmp_path):
    """A table with a full column, one with bad cells, a sparse dial and one about zero."""
    random = np.random.default_rng(0)
    heat = random.normal(80, 2, 120).round(2)
    rows = [
        [k, x, round(0.5 * x + random.normal(0, 0.2), 2), "", round(random.normal(), 2)]
        for k, x in enumerate(heat)
    ]
    rows[5][2], rows[9][2] = "error", "NA"
    rows[0][3], rows[40][3], rows[80][3] = 20, 25, 30
    (tmp_path / "rig.csv").write_text(
        "\n".join(",".join(map(str, row)) for row in [["time", "in", "out", "dial", "drift"], *rows])
    )
    return tmp_path


def test_any_table_of_measurements(rig):
    inputs = [{"name": name} for name in ("in", "out", "drift")] + [
        {"name": "Dial", "interval": 5, "distribution": "normal"}
    ]
    result, prepared = run_study(Study(data="rig.csv", inputs=inputs, acceptable=0.05, tolerable=0.1), rig)
    assert [(x.origin, x.readings, x.dropped) for x in result.inputs.values()] == [
        ("readings", 120, 0),
        ("readings", 118, 2),
        ("readings", 120, 0),
        ("sparse readings", 3, 0),
    ]
    assert len(prepared[3].series) == 120
    assert set(prepared[3].series % 5) == {0}
    assert (result.whole.cv["Dial"], result.whole.cv["drift"]) == (pytest.approx(0.2), None)
    assert [pair.between for pair in result.whole.correlations] == [("in", "out")]
    assert result.whole.level == "unacceptable"
    assert result.whole.deviation == pytest.approx(
        np.hypot(5, np.hypot(result.inputs["in"].deviation, result.inputs["out"].deviation)), rel=1e-3
    )
    assert any(note.startswith("drift is left out") for note in result.notes)
    assert list(run_study(Study(data="rig.csv"), rig)[0].inputs) == ["in", "out", "dial", "drift"]


@pytest.mark.slow
def test_stated_correlation_counts_in_the_total():
    inputs = [{"name": name, "mean": 10, "deviation": 1} for name in "ab"]
    study = Study(inputs=inputs, length=12, correlations=[{"between": ["a", "b"], "rho": 1}])
    assert run_study(study, ROOT)[0].whole.cv_total == pytest.approx(0.2)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('data = "rig.csv"\nwindw = 3', "unknown key"),
        ('data = "rig.csv"\nwindow = 500', "only 120 readings"),
        ('data = "rig.csv"\nchannels = ["nope"]', 'named "nope"'),
        ('inputs = [{name = "a", mean = 1}]', "needs min, max"),
        ("", "needs `data`"),
    ],
)
def test_mistaken_study_is_explained(rig, text, cause):
    (rig / "study.toml").write_text(text)
    with pytest.raises(InputError, match=cause):
        run_study(read_document(rig / "study.toml", Study, ""), rig)


@pytest.mark.slow
def test_command_gives_tables_json_and_a_report(rig, capsys):
    (study := rig / "study.toml").write_text('data = "rig.csv"')
    assert main(["uncertainty", str(study), "--report", str(rig / "report.html")]) == 0
    assert "Measured inputs" in capsys.readouterr().out
    page = (rig / "report.html").read_text()
    assert (page.count("<svg"), "http" in page) == (6, False)
    assert main(["uncertainty", str(study), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["length"] == 120
