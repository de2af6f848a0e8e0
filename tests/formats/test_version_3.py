"""Version 3 of the model and the snapshot, and the fleet file, still open and go on alike. The fleet is simulated.

The snapshots are from after `before.jsonl`. There engine 1 has a wash that waits and a leap that will be taken back,
and engine 2 has retired. `leap-v2.bin` is engine 1 by the release of version 2, with `model-v2.json`. It was not given
the waiting wash.
The fleet file has had `before.jsonl` and `changes.jsonl`.
"""

import gzip
from pathlib import Path

import pytest

from onwing.engine import Model, Settings
from onwing.engine.actors.pool import ActorPool
from onwing.state import FleetFile, snapshot
from support import assert_close, parsed

FOLDER = Path(__file__).parent / "v3"


def lines(name):
    return parsed((FOLDER / f"{name}.jsonl").read_bytes())


def assert_says_all_that_it_said(new, name):
    old = lines(name)
    assert_close(
        [{key: mine[key] for key in theirs} for mine, theirs in zip(parsed(new), old, strict=True)], old
    )


@pytest.fixture
def pool():
    return ActorPool(Model.load(FOLDER / "model.json"), Settings())


def test_actors_go_on_from_their_snapshots(pool):
    snapshot.restore(pool, [(engine, (FOLDER / f"{engine}.bin").read_bytes()) for engine in "12"])
    assert_says_all_that_it_said(
        pool.json_lines(pool.process(pool.decoder.convert(lines("after")))), "predictions"
    )


def test_leap_in_a_snapshot_of_version_2_is_still_taken_back():
    pool = ActorPool(Model.load(FOLDER / "model-v2.json"), Settings())
    snapshot.restore(pool, [("1", (FOLDER / "leap-v2.bin").read_bytes())])
    after = [message for message in lines("after") if message["engine"] == "1"]
    found = parsed(pool.json_lines(pool.process(pool.decoder.convert(after))))
    assert_close([{"cycle": p["cycle"], "rul": p["rul"]} for p in found], lines("leap-v2"))


def test_fleet_file_goes_on_and_can_still_change_its_past(tmp_path):
    (path := tmp_path / "fleet.db").write_bytes(gzip.decompress((FOLDER / "fleet.db.gz").read_bytes()))
    engines = FleetFile(path)
    assert_says_all_that_it_said(engines.forecast().json_lines(), "forecasts")
    assert engines.update_many(again := lines("before") + lines("changes")).counts["repeated"] == len(again)
    engines.update_many([*lines("after"), {"engine": "1", "cycle": 1360, "event": "withdraw"}])
    assert_says_all_that_it_said(engines.forecast().json_lines(), "later-forecasts")
