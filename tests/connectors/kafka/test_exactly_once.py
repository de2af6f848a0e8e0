"""Whatever happens, each engine's committed predictions equal the embedded run's."""

import json
import random
import signal
import time

import pytest

from kafka_support import by_engine, each_client, embedded
from onwing.connectors.kafka.clients import errors
from onwing.connectors.kafka.layout import Job
from onwing.connectors.kafka.session import Session
from onwing.connectors.kafka.transport import KafkaTransport
from onwing.connectors.metrics import Metrics
from onwing.connectors.worker import answer
from onwing.engine import Fleet, Model, Settings
from onwing.engine.actors.pool import ActorPool
from onwing.replay import read
from support import as_lines, wait_until


@pytest.fixture
def lines(rig, fleet):
    rig.create(rig.readings, 4)
    return as_lines(fleet.train, copies=3).splitlines()


def test_twenty_kills_at_random_moments(rig, lines, model):
    chance = random.Random(0)
    lines[::400] = bad = [b"{oops"] * len(lines[::400])
    for kill, start in enumerate(range(0, 14_000, 700)):
        rig.send(lines[start : start + 700])
        # With an instance id, the next worker need not wait for the last one's timeouts.
        worker = rig.worker(batch_records=20, **({"instance_id": "one"} if kill >= 4 else {}))
        worker.wait_for("onwing_predictions_total")
        time.sleep(chance.uniform(0, 0.3))
        worker.process.kill()
    rig.send(lines[14_000:])
    rig.worker(instance_id="one")
    rig.assert_exactly(embedded(model, [line for line in lines if line != b"{oops"]))
    assert len(set(rig.values(rig.rejects, len(bad)))) == len(rig.records(rig.rejects)) == len(bad)


def test_wash_just_before_a_kill_is_applied_once_by_the_next_worker(rig, airline_folder):
    flights = read(airline_folder / "history.csv", events=airline_folder / "events.csv")
    lines, model_file = (
        as_lines(flights.of_engines(["101", "102"])).splitlines(),
        airline_folder / "model.json",
    )
    wash = next(k for k, line in enumerate(lines) if b'"wash"' in line)
    expected = embedded(Model.load(model_file), lines)
    assert expected != embedded(Model.load(model_file), lines[:wash] + lines[wash + 1 :])
    rig.create(rig.readings, 2)
    rig.send(lines[: wash + 1])
    first = rig.worker("--model", model_file, instance_id="one")
    first.wait_for("onwing_events_total", "maintenance")
    first.process.kill()
    rig.send(lines[wash + 1 :])
    rig.worker("--model", model_file, instance_id="one")
    rig.assert_exactly(expected)


def test_second_worker_joins_and_leaves_under_load(rig, lines, model):
    with rig.load(lines):
        first = rig.worker()
        first.wait_for("onwing_engines", at_least=72)
        second = rig.worker()
        second.wait_for("onwing_predictions_total")
        wait_until(first.is_ready)
        mine, theirs = first.metrics(), second.metrics()
        assert mine["onwing_kafka_partitions",] == theirs["onwing_kafka_partitions",] == 2
        assert mine["onwing_engines",] + theirs["onwing_engines",] == 72
        shown = [
            {key for key in each if key[0] in ("onwing_engine_rul_cycles", "onwing_kafka_lag_records")}
            for each in (mine, theirs)
        ]
        assert shown[0] and shown[0].isdisjoint(shown[1])
        second.stop()
        first.wait_for("onwing_engines", at_least=72)
    rig.assert_exactly(embedded(model, lines))
    assert first.metrics()["onwing_kafka_rebalances_total",] >= 3
    assert first.metrics()["onwing_kafka_restore_duration_seconds_count",] >= 6
    wait_until(
        lambda: (
            sum(value for key, value in first.metrics().items() if key[0] == "onwing_kafka_lag_records") == 0
        )
    )


@each_client
def test_worker_is_frozen_past_its_group_timeout_and_resumed(rig, lines, model):
    with rig.load(lines):
        frozen, other = rig.worker(), rig.worker()
        frozen.wait_for("onwing_predictions_total"), other.wait_for("onwing_predictions_total")
        frozen.process.send_signal(signal.SIGSTOP)
        other.wait_for("onwing_engines", at_least=72)
        other.wait_for(
            "onwing_predictions_total", at_least=other.metrics()["onwing_predictions_total",] + 200
        )
        frozen.process.send_signal(signal.SIGCONT)
        wait_until(
            lambda: (
                frozen.is_ready() and other.is_ready() and other.metrics()["onwing_kafka_partitions",] == 2
            )
        )
    rig.assert_exactly(embedded(model, lines))


def test_broker_restarts(own_broker, rig, lines, model):
    worker = rig.worker(batch_records=50)
    rig.send(lines[:8000])
    worker.wait_for("onwing_predictions_total")
    own_broker.kill()
    try:
        wait_until(lambda: not worker.is_ready())
    finally:
        own_broker.revive()
    rig.send(lines[8000:])
    wait_until(worker.is_ready)
    rig.assert_exactly(embedded(model, lines))


def test_restore_from_a_changelog_of_exactly_one_record(rig, fleet, model):
    lines = as_lines(fleet.train.of_engines("1")).splitlines()
    rig.create(rig.readings, 1)
    rig.send(lines[:1])
    first = rig.worker()
    rig.caught_up()
    first.stop()
    assert len(rig.values(rig.changelog, 1)) == 1
    rig.send(lines[1:])
    rig.worker()
    rig.assert_exactly(embedded(model, lines))


@pytest.mark.parametrize("ending", ["aborted", "left open"])
def test_restore_from_a_changelog_that_ends_in_an_uncommitted_transaction(rig, lines, model, ending):
    rig.send(lines[:2000])
    first = rig.worker()
    rig.caught_up()
    first.stop()
    producer = rig.owned(rig.cluster.producer(transactional_id=rig.group, transaction_timeout_ms=5000))
    producer.init_transactions()
    producer.begin_transaction()
    for record in rig.records(rig.changelog):
        producer.send(rig.changelog, None, record.key, partition=record.partition)
    producer.flush()
    if ending == "aborted":
        producer.abort_transaction()
    rig.send(lines[2000:4000])
    rig.worker()
    rig.assert_exactly(embedded(model, lines[:4000]))


@pytest.fixture
def transport(rig, model):
    """A worker's transport in this process, to be stopped between its steps."""
    job = Job(
        rig.readings, rig.group, rig.changelog, {"predictions": rig.predictions, "rejects": rig.rejects}
    )
    made = KafkaTransport(rig.cluster, job, lambda: ActorPool(model, Settings()), Metrics(model).registry)
    yield made
    made.close()


def next_answers(transport):
    return [answer(batch) for batch in wait_until(lambda: transport.poll(False), pause=0)]


@each_client
def test_zombies_commit_is_fenced_by_the_group(rig, lines, model, transport):
    rig.send(lines[:1000])
    stale = next_answers(transport)
    transport._session._consumer.close()  # As when its heartbeats stop: the group goes on without it.
    rig.worker()
    rig.caught_up()
    assert transport.commit(stale) is False
    assert transport.poll(False) == []
    rig.assert_exactly(embedded(model, lines[:1000]))


@pytest.mark.parametrize("partitions", [1, 4])
@each_client
def test_memory_returns_to_the_last_commit_after_an_abort(
    rig, fleet, model, transport, monkeypatch, partitions
):
    def fail():
        raise errors.KafkaError("made to fail")

    lines = as_lines(fleet.train, copies=3).splitlines()
    rig.create(rig.readings, partitions)
    rig.send(lines[:1000])
    first = next_answers(transport)
    done = sum(len(each.batch.payloads) for each in first)
    assert transport.commit(first)
    rig.send(lines[1000:2000])
    answers = next_answers(transport)
    monkeypatch.setattr(transport._producer, "commit_transaction", fail)
    assert transport.commit(answers) is False
    while done < 2000:
        answers = next_answers(transport)
        assert transport.commit(answers)
        done += sum(len(each.batch.payloads) for each in answers)
    rig.assert_exactly(embedded(model, lines[:2000]))


def test_rebuild_moves_the_fleet_to_a_new_model_and_publishes_nothing_twice(
    rig, lines, model, other_model_file
):
    rig.send(lines[:2000])
    old = rig.worker("--model", other_model_file)
    rig.caught_up()
    old.stop()
    assert "add --rebuild" in rig.worker().refusal()

    rig.send(lines[2000:2010])
    rebuilder = rig.worker("--rebuild", batch_records=10)
    rig.caught_up()
    wait_until(lambda: all(model.id in each.metadata for each in rig.offsets().values()))
    rebuilder.stop()
    rig.send(lines[2010:4000])
    rig.worker()
    before, after = embedded(Model.load(other_model_file), lines[:2000]), embedded(model, lines[:4000])
    rig.assert_exactly({engine: early + after[engine][len(early) :] for engine, early in before.items()})


def test_expired_group_offsets_are_recovered_from_the_changelog(rig, lines, model):
    rig.send(lines[:1000])
    first = rig.worker()
    rig.caught_up()
    first.stop()
    rig.admin.delete_groups([rig.group])
    assert rig.admin.list_group_offsets(rig.group)[rig.group] == {}
    rig.send(lines[1000:2000])
    rig.worker()
    rig.assert_exactly(embedded(model, lines[:2000]))
    assert rig.records(rig.rejects) == []


def test_events_and_alerts_are_exactly_once_and_a_retired_engine_leaves_a_tombstone(rig, lines, model):
    ends = [b'{"engine":"1","cycle":500,"event":"failure"}', b'{"engine":"2","cycle":500,"event":"overhaul"}']
    messages = lines + ends + lines[:12]
    rig.send(messages[:-6])
    for _ in range(2):
        worker = rig.worker(batch_records=200, instance_id="one")
        worker.wait_for("onwing_alerts_total", "watch")
        worker.process.kill()
    rig.send(messages[-6:])
    rig.worker(instance_id="one")
    rig.assert_exactly(embedded(model, messages))
    alerts = [
        alert.model_dump_json().encode()
        for alert in Fleet(model).update_many(map(json.loads, messages)).alerts
    ]
    assert by_engine(rig.values(f"{rig.predictions}-alerts", len(alerts))) == by_engine(alerts)
    rig.send([b'{"engine":"3","cycle":500,"event":"removal"}'])
    wait_until(lambda: {record.key: record.value for record in rig.records(rig.changelog)}[b"3"] is None)


def test_retired_engine_is_known_again_by_the_next_worker(rig, fleet, model):
    rig.create(rig.readings, 1)
    life = as_lines(fleet.test.of_engines("1")).splitlines()[:30]
    before = [*life[:20], b'{"engine":"1","cycle":20,"event":"removal"}']
    rig.send(before)
    worker = rig.worker(instance_id="one")
    worker.wait_for("onwing_events_total", "removal")
    worker.process.kill()
    rig.send(after := life[15:])
    rig.worker(instance_id="one")
    rig.assert_exactly(expected := embedded(model, before + after))
    assert [len(own) for own in expected.values()] == [30]


def test_worker_that_stood_still_in_a_restore_does_not_take_later_work_for_damage(
    rig, fleet, model, transport, monkeypatch
):
    lines, seen = as_lines(fleet.train).splitlines(), []
    rig.create(rig.readings, 1)
    worker = rig.worker()
    for part in (lines[:3], lines[3:50]):
        rig.send(part)
        rig.caught_up()
        seen += rig.offsets().values()
    worker.stop()
    stale, committed = seen[:1], Session._committed
    monkeypatch.setattr(Session, "_committed", lambda *given: stale.pop() if stale else committed(*given))
    rig.send(lines[50:51])
    assert transport.commit(next_answers(transport))
    rig.assert_exactly(embedded(model, lines[:51]))
    assert not stale
