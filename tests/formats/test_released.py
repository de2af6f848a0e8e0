"""What each release wrote still opens, and goes on to the same answers. The fleets are simulated.

In each folder, the state and the snapshot are from after the first 24 readings, and the outputs from after all.
"""

import gzip
import json
import shutil
from pathlib import Path

import pytest

from onwing.cli.main import main
from onwing.engine import Alert, Model, Prediction, Settings
from onwing.engine.actors.pool import ActorPool
from onwing.engine.messages import Reject
from onwing.engine.parameters import Training
from onwing.state import FleetFile, snapshot
from support import assert_close, parsed

FOLDERS = sorted(Path(__file__).parent.glob("v[12]/*"))
every_release = pytest.mark.parametrize("folder", FOLDERS, ids=lambda path: f"{path.parent.name}-{path.name}")


def assert_says_all_that_it_said(new, old):
    assert_close([{key: mine[key] for key in theirs} for mine, theirs in zip(new, old, strict=True)], old)


@every_release
def test_worker_goes_on_from_the_model_and_the_state_file(folder, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(folder, tmp_path / "moved"))
    Path("state.db").write_bytes(gzip.decompress(Path("state.db.gz").read_bytes()))
    outputs = ["--sink", "predictions.jsonl", "--alerts", "alerts.jsonl", "--rejects", "rejects.jsonl"]
    assert (
        main(["run", "--model", "model.json", "--source", "readings.jsonl", "--state", "state.db", *outputs])
        == 0
    )
    for name in outputs[1::2]:
        assert_says_all_that_it_said(parsed(Path(name).read_bytes()), parsed((folder / name).read_bytes()))


@every_release
def test_state_file_becomes_a_fleet_file_and_the_worker_goes_on(folder, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(folder, tmp_path / "moved"))
    Path("state.db").write_bytes(gzip.decompress(Path("state.db.gz").read_bytes()))
    said = parsed((folder / "predictions.jsonl").read_bytes())
    assert main(["update", "state.db", "--model", "model.json"]) == 0
    (now,) = parsed(FleetFile("state.db").forecast().json_lines())
    kept = ("cycle", "age", "alert", "health", "rul", "risk", "drivers", "mode", "uncertainty")
    assert_says_all_that_it_said([now], [{key: said[23][key] for key in kept}])
    assert (
        main(
            [
                "run",
                "--journal",
                "--source",
                "readings.jsonl",
                "--state",
                "state.db",
                "--sink",
                "predictions.jsonl",
            ]
        )
        == 0
    )
    assert_says_all_that_it_said(
        [p for p in parsed(Path("predictions.jsonl").read_bytes()) if not p.get("revision")], said
    )


@every_release
def test_actor_goes_on_from_a_changelogs_snapshot(folder):
    pool = ActorPool(Model.load(folder / "model.json"), Settings())
    snapshot.restore(pool, [("1", (folder / "snapshot.bin").read_bytes())])
    outcome = pool.process(pool.decoder.decode((folder / "readings.jsonl").read_bytes().splitlines()[25:]))
    assert_says_all_that_it_said(
        parsed(pool.json_lines(outcome)), parsed((folder / "predictions.jsonl").read_bytes())[24:]
    )


@every_release
@pytest.mark.parametrize(
    ("name", "kind"), [("predictions", Prediction), ("alerts", Alert), ("rejects", Reject)]
)
def test_messages_are_still_read(folder, name, kind):
    assert {
        kind.model_validate(message).schema_version
        for message in parsed((folder / f"{name}.jsonl").read_bytes())
    } == {1}


@every_release
def test_model_keeps_its_id_when_fields_are_added_and_when_it_is_saved_again(folder, tmp_path):
    class LaterTraining(Training):
        added: int = 3

    class LaterModel(Model):
        training: LaterTraining
        added: float | None = None

    released = json.loads((folder / "model.json").read_text())
    model = LaterModel.load(folder / "model.json")
    assert (model.id, model.training.added) == (released["id"], 3)
    model.save(tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text()) == released
