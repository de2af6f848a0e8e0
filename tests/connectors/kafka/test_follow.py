import json
import subprocess
from contextlib import closing

from onwing.connectors.kafka.follow import TopicFollower
from onwing.connectors.kafka.settings import KafkaSettings, parse_topic
from support import announced, as_lines, get, running, wait_until


def test_follower_waits_for_its_topic_and_broker_and_reads_what_is_committed_once(own_broker, rig):
    topic, found = rig.predictions, []

    def read_until(condition):
        wait_until(lambda: found.extend(line.content for line in follower.read(0.1)) or condition())

    with closing(TopicFollower(parse_topic(rig.url(topic)), KafkaSettings())) as follower:
        read_until(lambda: "does not exist" in (follower.problem or ""))
        rig.create(topic, 2)
        producer = rig.owned(rig.cluster.producer(transactional_id=rig.group))
        producer.init_transactions()
        for value, end in (b"aborted", producer.abort_transaction), (b"kept", producer.commit_transaction):
            producer.begin_transaction()
            for partition in (0, 1):
                producer.send(topic, value, partition=partition)
            producer.flush()
            end()
        read_until(lambda: found.count(b"kept") == 2)

        own_broker.kill()
        try:
            read_until(lambda: follower.problem)
        finally:
            own_broker.revive()
        read_until(lambda: not follower.problem)
        rig.owned(rig.cluster.producer()).send(topic, b"later", partition=0).get(60)
        read_until(lambda: b"later" in found)
    assert found == [b"kept", b"kept", b"later"]


def test_dashboard_reads_a_workers_predictions_and_alerts(rig, fleet):
    flights = fleet.train.of_engines("12")
    rig.create(rig.readings, 2)
    rig.send([*as_lines(flights).splitlines(), b'{"engine":"1","cycle":999,"event":"removal"}'])
    rig.worker()
    flags = "--source", rig.url(rig.predictions), "--listen", 0
    with running("dashboard", *flags, stderr=subprocess.PIPE, text=True) as process:
        url = announced(process, "dashboard is at")
        wanted = {"predictions": len(flights), "engines": 1, "skipped": 0, "state": "live"}
        wait_until(lambda: json.loads(get(f"{url}api/status")[1]).items() >= wanted.items())
        assert json.loads(get(f"{url}api/engine?id=1")[1])["ended_by"] == "removal"
        process.terminate()
        assert process.wait(60) == 0
