import json
import runpy
import textwrap

import numpy as np
import pytest
from SALib.analyze import morris as morris_analysis
from SALib.sample import morris as morris_sampling
from scipy import stats

from onwing.cli.main import main
from onwing.engine import InputError
from onwing.replay.readers.documents import read_document
from onwing.replay.simulation.run_to_failure import simulate
from onwing.studies.validation import detection
from onwing.studies.validation.sensitivity import elementary_effects, unit_problem
from onwing.studies.validation.space import Space
from onwing.studies.validation.spec import Study
from onwing.studies.validation.study import run_study
from support import ROOT, as_lines

PARAMETERS = {
    "temperature": {"kind": "context", "distribution": "normal", "mean": 0, "sd": 1},
    "tolerance": {"kind": "epistemic", "distribution": "normal", "mean": 0, "sd": 3**0.5},
    "colour": {"kind": "epistemic", "distribution": "uniform", "low": 0, "high": 1},
    "leak": {"kind": "degradation", "nominal": 0, "maximum": 4},
    "pressure": {"kind": "degradation", "nominal": 10, "maximum": 2},
    "rust": {"kind": "degradation", "nominal": 0, "maximum": 1},
}
LINEAR = 'return {"a": p["temperature"] + p["tolerance"] + p["leak"], "b": p["temperature"] + p["pressure"]}'


def study_of(folder, body, parameters=PARAMETERS, **more):
    (folder / "model.py").write_text(
        f"import os\nimport numpy as np\ndef simulate(p):\n{textwrap.indent(body, '    ')}\n"
    )
    return Study(
        **{"model": "model.py:simulate", "parameters": parameters, "runs": {"workers": 1, "batch": 500}}
        | more
    )


@pytest.mark.slow
@pytest.mark.parametrize("surrogate", [True, False], ids=["through the surrogate", "directly"])
def test_sobol_indices_of_ishigamis_function(tmp_path, surrogate):
    inputs = {x: {"kind": "context", "distribution": "uniform", "low": -np.pi, "high": np.pi} for x in "xyz"}
    body = 'return {"f": np.sin(p["x"]) * (1 + 0.1 * p["z"] ** 4) + 7 * np.sin(p["y"]) ** 2}'
    result = run_study(study_of(tmp_path, body, inputs, surrogate={"enabled": surrogate}), tmp_path)
    indices = result.sobol["f"].values()
    assert [each.first for each in indices] == pytest.approx([0.314, 0.442, 0], abs=0.015)
    assert [each.total for each in indices] == pytest.approx([0.558, 0.442, 0.244], abs=0.015)
    assert all(0 < each.total_ci < 0.08 for each in indices)
    assert result.warnings == []


@pytest.mark.slow
@pytest.mark.parametrize("surrogate", [True, False], ids=["through the surrogate", "directly"])
def test_known_answers_for_normal_indicators(tmp_path, surrogate):
    settings = {"surrogate": {"enabled": surrogate}, "monte_carlo": {"samples": 1024, "sobol_samples": 256}}
    result = run_study(study_of(tmp_path, LINEAR, **settings), tmp_path)
    for quality, deviation in ((result.fleet, 2), (result.individual, 1)):
        assert quality.gd["a"]["leak"] == pytest.approx(
            2 * stats.norm.cdf(4 / deviation / 2**0.5) - 1, abs=0.005
        )
        assert (quality.mdm["pressure"], quality.margin["pressure"]) == pytest.approx(
            (2.486, 8 - 2.486), rel=0.01
        )
        assert quality.angles["leak"]["pressure"] == pytest.approx(np.pi / 2)
        assert (
            quality.gd["a"]["rust"],
            quality.mdm["rust"],
            quality.margin["rust"],
            quality.angles["rust"]["leak"],
        ) == (0, None, None, None)
    assert (result.individual.mdm["leak"], result.fleet.mdm["leak"]) == (pytest.approx(2.486, rel=0.01), None)
    assert (result.individual.cd["a"], result.fleet.cd["a"]["leak"]) == (
        {"leak": 1, "pressure": 0, "rust": 0},
        0,
    )
    assert result.individual.signatures["pressure"] == {"a": 0, "b": pytest.approx(1)}
    assert result.morris["a"]["leak"].mu_star == pytest.approx(4)
    assert [name for name, each in result.morris["a"].items() if each.influential] == [
        "temperature",
        "tolerance",
        "leak",
    ]
    assert result.warnings == []


@pytest.mark.slow
def test_large_mode_does_not_screen_out_the_noise_and_refined_distributions_are_used(tmp_path):
    refined = PARAMETERS["temperature"] | {"refined": {"distribution": "normal", "mean": 0, "sd": 0.5}}
    parameters = {"temperature": refined, "leak": {"kind": "degradation", "nominal": 0, "maximum": 1e4}}
    result = run_study(study_of(tmp_path, 'return {"a": p["temperature"] + p["leak"]}', parameters), tmp_path)
    assert result.fleet.mdm["leak"] == pytest.approx(2.486 * 0.5, rel=0.02)
    assert result.refine == []


@pytest.mark.slow
def test_wide_fleet_does_not_hide_a_mode_that_one_unit_would_show(tmp_path):
    body = 'return {"a": p["temperature"] + 1000 * p["tolerance"] + p["leak"]}'
    result = run_study(study_of(tmp_path, body), tmp_path)
    assert (result.fleet.mdm["leak"], result.individual.mdm["leak"]) == (None, pytest.approx(2.486, rel=0.01))


def test_angles_between_the_columns_of_table_7():
    bsv, external, internal = np.array([[1, 0.1, 0.45], [0.99, 0.94, 1], [0.99, 0.83, 1]])
    assert (round(detection.angle(bsv, external), 1), round(detection.angle(external, internal), 1)) == (
        0.6,
        0.1,
    )


@pytest.mark.parametrize("shape", [-0.2, 0.15])
def test_gev_fit_equals_scipys_and_is_chosen_for_skewed_values(shape):
    sample = stats.genextreme(-shape, 10, 2).rvs(3000, random_state=0)
    found, (c, location, scale) = (
        detection.fit(sample, "auto"),
        stats.genextreme.fit(sample, -shape, loc=10, scale=2),
    )
    assert (found.kind, found.shape, found.location, found.scale) == pytest.approx(
        ("gev", -c, location, scale), abs=0.01
    )
    assert detection.fit(stats.norm.rvs(size=3000, random_state=0), "auto").kind == "normal"


def test_elementary_effects_equal_salibs():
    points = morris_sampling.sample(unit_problem(3), 10, seed=1)
    values = points[:, 0] * points[:, 1] - points[:, 2] ** 2
    theirs = morris_analysis.analyze(unit_problem(3), points, values)["mu_star"]
    assert np.abs(elementary_effects(points, values[:, None])).mean(axis=0)[:, 0] == pytest.approx(
        list(theirs)
    )


@pytest.mark.slow
def test_runs_are_cached_until_the_model_changes(tmp_path):
    first, again = (run_study(study_of(tmp_path, LINEAR), tmp_path) for _ in range(2))
    assert (again.runs.simulated, again.runs.cached, again.fleet) == (0, first.runs.simulated, first.fleet)
    assert run_study(study_of(tmp_path, LINEAR + " # changed"), tmp_path).runs.cached == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("failure", "cause"),
    [
        ('raise ValueError("diverged")', "diverged"),
        ('p["leak"] = np.where(bad, np.nan, p["leak"])', "NaN"),
        ("os._exit(1)", "crashed"),
        ("while True: pass", "timeout_seconds"),
    ],
)
def test_failed_run_is_reported_loses_no_other_and_is_tried_again(tmp_path, failure, cause):
    body = 'bad = (p["leak"] == 4) & (p["temperature"] == 0)\n'
    body += f'if bad.any() and not os.path.exists("{tmp_path}/mended"):\n    {failure}\n{LINEAR}'
    study = study_of(tmp_path, body, runs={"workers": 2, "batch": 8, "timeout_seconds": 1})
    result = run_study(study, tmp_path)
    assert (result.runs.failed, result.runs.failures[0].parameters["leak"]) == (1, 4)
    assert cause in result.warnings[0]
    assert result.individual.mdm["leak"] == pytest.approx(2.486, rel=0.01)
    (tmp_path / "mended").touch()
    assert run_study(study, tmp_path).runs.model_dump(include={"simulated", "failed"}) == {
        "simulated": 1,
        "failed": 0,
    }


@pytest.mark.parametrize(
    ("body", "cause"),
    [("return 1 +", "cannot be loaded"), ('return {"a": p["typo"]}', "every run failed.*typo")],
)
def test_unusable_simulation_is_explained(tmp_path, body, cause):
    with pytest.raises(InputError, match=cause):
        run_study(study_of(tmp_path, body), tmp_path)


@pytest.mark.slow
def test_command_warns_of_a_poor_surrogate_before_any_conclusion(tmp_path, capfd):
    study_of(tmp_path, 'print("chatter")\nreturn {"a": np.sin(4000 * p["t"] * (1 + p["leak"])) + p["leak"]}')
    (path := tmp_path / "study.toml").write_text(
        'model = "model.py:simulate"\n[parameters]\n'
        't = { kind = "context", distribution = "normal", mean = 0, sd = 1 }\n'
        'leak = { kind = "degradation", nominal = 0, maximum = 1 }'
    )
    assert main(["validate", str(path), "--json", "--report", str(tmp_path / "report.html")]) == 0
    assert {"morris", "sobol", "fleet", "individual"} <= set(json.loads(capfd.readouterr().out))
    page = (tmp_path / "report.html").read_text()
    assert (page.count("<svg"), "http" in page) == (6, False)
    assert main(["validate", str(path)]) == 0
    out = capfd.readouterr().out
    assert out.index("surrogate of a is poor") < out.index("Detection")


@pytest.mark.slow
def test_recorded_engines_give_the_same_indicators_of_quality(tmp_path):
    (tmp_path / "log.jsonl").write_bytes(as_lines(simulate(20, seed=3, modes=2).train))
    result = run_study(
        Study(recorded={"data": "log.jsonl", "channels": ["T24", "T30", "T50", "P30", "Nf", "Nc"]}), tmp_path
    )
    assert list(result.fleet.mdm) == ["pattern 1", "pattern 2"]
    assert result.fleet.angles["pattern 1"]["pattern 2"] > 0.5
    assert min(result.fleet.gd["T30"].values()) > 0.7
    assert 0.3 < result.individual.mdm["pattern 1"] <= result.fleet.mdm["pattern 1"] < 1


def test_pump_has_the_papers_parameters_and_its_leaks_delay_every_valve():
    study = read_document(ROOT / "examples/pump.toml", Study, "")
    space = Space(study)
    assert (len(space.names), space.is_epistemic.sum(), len(study.modes)) == (43, 24, 14)
    parameters = {name: np.full(3, value) for name, value in zip(space.names, space.nominal, strict=True)}
    parameters["D_ILkg"][1], parameters["D_ELkg"][2] = 2.1, 1.7
    speeds = runpy.run_path(ROOT / "examples/pump.py")["simulate"](parameters)
    assert list(speeds) == ["wBSV", "wTBV", "wHPSOV"]
    assert all(0 < healthy < 0.95 * min(leaking) for healthy, *leaking in speeds.values())


@pytest.mark.slow
def test_simulation_that_always_hangs_is_given_up(tmp_path):
    study = study_of(tmp_path, "while True: pass", runs={"workers": 1, "timeout_seconds": 0.05})
    with pytest.raises(InputError, match="run after run takes over"):
        run_study(study, tmp_path)
