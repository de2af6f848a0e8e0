import pytest
from hypothesis import given
from hypothesis import strategies as st

from onwing.engine import InputError, Model, Settings
from onwing.engine.actors.pool import ActorPool
from onwing.state import snapshot
from support import assert_close, parsed, with_nulls


def feed(pool, flights):
    return pool.json_lines(pool.process(pool.decoder.arrange(flights)))


@pytest.fixture(scope="module")
def one_snapshot(model, fleet):
    pool = ActorPool(model, Settings())
    feed(pool, fleet.test.of_engines("1"))
    return dict(snapshot.take(pool, ["1"]))["1"]


@pytest.mark.parametrize("cycle", [1, 7, 40])
def test_restored_actors_go_on_as_if_never_stopped(any_model, fleet, cycle):
    flights = with_nulls(fleet.test, 0.02)
    first, second = ActorPool(any_model, Settings()), ActorPool(any_model, Settings())
    feed(first, flights.take(flights.cycles <= cycle))
    snapshot.restore(second, list(snapshot.take(first, sorted(first.table.slots))))
    later = flights.take(flights.cycles > cycle)
    assert feed(second, later) == feed(first, later)


@pytest.mark.slow
@pytest.mark.parametrize("backends", [("compiled", "reference"), ("reference", "compiled")])
def test_either_backend_goes_on_from_the_others_snapshot(any_model, fleet, backends):
    flights = fleet.train.of_engines("1")
    first, second = (ActorPool(any_model, Settings(), backend) for backend in backends)
    feed(first, flights.take(flights.cycles <= 100))
    snapshot.restore(second, list(snapshot.take(first, ["1"])))
    later = flights.take(flights.cycles > 100)
    assert_close(parsed(feed(second, later)), parsed(feed(first, later)))


@pytest.mark.parametrize("name", ["FD001", "FD004", "DS02"])
def test_snapshot_is_at_most_4_kb_at_any_age(nasa, method, name):
    pool = ActorPool(nasa.model(name, method), Settings())
    feed(pool, nasa.flights(name, "test"))
    (size,) = {len(content) for _, content in snapshot.take(pool, pool.table.slots)}
    assert size <= 4000


def test_snapshot_of_a_simulated_engine_is_at_most_4_kb_at_any_age(any_model, fleet):
    pool = ActorPool(any_model, Settings())
    feed(pool, fleet.test)
    (size,) = {len(content) for _, content in snapshot.take(pool, pool.table.slots)}
    assert size <= 4000


def test_snapshot_of_another_model_or_other_settings_is_refused(model, other_model_file, one_snapshot):
    with pytest.raises(snapshot.ForeignSnapshotError, match=f"made by model {model.id}"):
        snapshot.restore(ActorPool(Model.load(other_model_file), Settings()), [("1", one_snapshot)])
    with pytest.raises(snapshot.ForeignSnapshotError, match="settings"):
        snapshot.restore(ActorPool(model, Settings(uncertainty={"corrected": False})), [("1", one_snapshot)])


def test_newer_snapshot_asks_for_an_upgrade(model, one_snapshot):
    with pytest.raises(InputError, match="upgrade"):
        snapshot.restore(ActorPool(model, Settings()), [("1", one_snapshot[:4] + b"\x09" + one_snapshot[5:])])


@given(st.data())
def test_any_damage_is_noticed_and_restores_nothing(model, one_snapshot, data):
    start = data.draw(st.integers(0, len(one_snapshot)))
    end = data.draw(st.integers(start, len(one_snapshot)))
    damaged = one_snapshot[:start] + data.draw(st.binary(max_size=8)) + one_snapshot[end:]
    if damaged != one_snapshot:
        pool = ActorPool(model, Settings())
        with pytest.raises(InputError):
            snapshot.restore(pool, [("0", one_snapshot), ("1", damaged)])
        assert not pool.table.slots
