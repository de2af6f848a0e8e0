import numpy as np
import pytest

from onwing.cli.main import main
from onwing.engine import InputError, Model
from onwing.replay.simulation.run_to_failure import simulate
from support import as_lines, predict, with_values


@pytest.fixture(scope="module")
def two_modes():
    return simulate(16, seed=3, modes=2).train


def modes_by_engine(model, flights):
    named = {}
    for prediction in predict(model, flights):
        named.setdefault(prediction["engine"], []).append(prediction["mode"])
    return named


def test_one_way_of_wearing_is_one_pattern(model):
    assert (model.signatures.names, model.signatures.labelled) == (["pattern 1"], False)


@pytest.mark.slow
def test_labelled_modes_are_named_for_engines_that_had_no_label(two_modes, tmp_path, capsys):
    first, second = Model.fit(two_modes, method="logistic").signatures.engines
    (tmp_path / "modes.csv").write_text(
        f"Engine;Fault\n{first[0]};fan\n{first[1]};fan\n{second[0]};HPC\n{second[1]};HPC"
    )
    (tmp_path / "log.jsonl").write_bytes(as_lines(two_modes))
    files = [str(tmp_path / name) for name in ("log.jsonl", "modes.csv", "model.json")]
    assert main(["fit", files[0], "--method", "logistic", "--modes", files[1], "-o", files[2]]) == 0
    assert "Fault modes: HPC (2 engines), fan (2 engines)" in capsys.readouterr().out
    named = modes_by_engine(Model.load(files[2]), two_modes)
    assert [named[engine][-1] for engine in first + second] == ["fan"] * len(first) + ["HPC"] * len(second)
    assert {modes[25] for modes in named.values()} == {None}


def test_wear_like_no_signature_is_undetermined(model, fleet):
    life = fleet.train.of_engines("1")
    assert (
        predict(model, with_values(life, 2 * life.values[:10].mean(axis=0) - life.values))[-1]["mode"]
        == "undetermined"
    )


@pytest.mark.slow
def test_label_for_an_unknown_engine_is_an_error(two_modes):
    with pytest.raises(InputError, match='engine "99"'):
        Model.fit(two_modes, modes={"99": "fan"})


def test_fd003_has_two_patterns_and_held_out_engines_keep_theirs(nasa):
    flights = nasa.flights("FD003", "train")
    model = Model.fit(flights.of_engines(map(str, range(1, 51))), method="logistic")
    named = modes_by_engine(model, flights.of_engines(map(str, range(51, 101)))).values()
    assert model.signatures.names == ["pattern 1", "pattern 2"]
    assert (
        np.mean([modes[-31] == modes[-1] and modes[-1] in model.signatures.names for modes in named]) >= 0.9
    )
