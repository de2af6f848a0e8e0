"""Three brokers and three workers under seeded faults. `python tests/soak.py [FAULTS [SEED]]` runs 200.

New workers take the two clients in turn.
At the end, all that is committed has to equal what one worker with no broker makes of the same input.
"""

import json
import random
import signal
import sys
import tempfile
import threading
import time
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from itertools import accumulate, count, islice
from pathlib import Path
from statistics import median

from broker import three_brokers
from kafka_support import CLIENTS, Rig
from onwing.connectors.kafka.clients import TopicPartition, discard, errors, within
from onwing.connectors.kafka.watch import end_offsets
from onwing.connectors.worker import Batch, answer
from onwing.engine import Model, Settings
from onwing.engine.actors.pool import ActorPool
from onwing.replay.simulation.run_to_failure import simulate
from onwing.replay.stream import messages
from support import wait_until

PARTITIONS, RATE, SESSION_SECONDS = 6, 100, 2
FAULTS = ("worker killed", "worker frozen", "worker joins", "broker killed")
_WEIGHTS = (8, 5, 5, 2)


def endless_log(flights, chance):
    """Keys and messages of one fleet after another, with events, and with messages that have to be refused."""
    for generation in count():
        for message in map(json.loads, messages(flights)):
            engine = message["engine"] = f"{message['engine']}.{generation}"
            place, line = {"engine": engine, "cycle": message["cycle"]}, json.dumps(message)
            extras = [
                "{oops",
                line,
                json.dumps(message | {"cycle": 0}),
                json.dumps(place | {"event": "maintenance", "action": "wash"}),
                json.dumps(place | {"event": "sensor_change", "sensor": "T24"}),
                json.dumps(place | {"event": chance.choice(["overhaul", "failure", "removal"])}),
            ]
            for each in [line, *(extra for extra in extras if chance.random() < 0.005)]:
                yield engine.encode(), each.encode()


class Soak:
    def __init__(self, brokers, rig, seed):
        self._brokers, self._rig, self._chance = brokers, rig, random.Random(seed)
        self._sources = [TopicPartition(rig.readings, k) for k in range(PARTITIONS)]
        self._restart = None
        self.recoveries = defaultdict(list)
        rig.create(rig.readings, PARTITIONS, retention_ms=-1)
        self._workers = [self._worker() for _ in range(3)]

    def _worker(self):
        return self._rig.worker(batch_records=200)

    def feed(self, log, stop):
        producer = self._rig.owned(self._rig.cluster.producer())
        while not stop.wait(0.1):
            for key, line in islice(log, RATE // 10):
                producer.send(self._rig.readings, line, key)
        producer.flush()

    def _ask(self, question):
        """Until the cluster answers."""

        def attempt():
            for worker in self._workers:
                assert worker.process.poll() is None, worker.log.read_text()
            try:
                return within(3, lambda: question(self._rig.admin))
            except (errors.KafkaError, OSError):
                discard(self._rig.admin)
                with suppress(errors.KafkaError):
                    self._rig.admin = self._rig.owned(self._rig.cluster.admin())

        return wait_until(attempt, pause=0.1)

    def catch_up(self):
        """Until all that the input holds now has been answered, in every partition."""
        ends, group = self._ask(lambda admin: end_offsets(admin, self._sources)), self._rig.group

        def is_done(admin):
            offsets = admin.list_group_offsets(group)[group]
            return all(
                not end or (key in offsets and offsets[key].offset >= end) for key, end in ends.items()
            )

        self._ask(is_done)

    def heal(self):
        """Until any broker that is starting again holds all that the others do."""
        if self._restart:
            self._restart.join()
        self._ask(
            lambda admin: all(
                len(partition["isr_nodes"]) == 3
                for topic in admin.describe_topics()
                for partition in topic["partitions"]
            )
        )

    def _strike(self, kind, k, delay, freeze):
        time.sleep(delay)
        victim = self._workers[k].process
        if kind == "broker killed":
            self._brokers[k].kill()
        elif kind == "worker frozen":
            victim.send_signal(signal.SIGSTOP)
            time.sleep(freeze)
            victim.send_signal(signal.SIGCONT)
        elif kind == "worker killed":
            victim.kill()
            self._workers[k] = self._worker()
        else:
            self._workers[k] = self._worker()
            wait_until(self._workers[k].is_ready, pause=0.1)
            victim.terminate()

    def faults(self, kinds):
        """Up to three at once, each at its own worker or broker."""
        chance = self._chance
        strikes = [
            (kind, k, chance.random() * (len(kinds) - 1), chance.uniform(0.5, 3) * SESSION_SECONDS)
            for kind, k in zip(kinds, chance.sample(range(3), len(kinds)), strict=True)
        ]
        if "broker killed" in kinds:
            self.heal()
        for _, k, *_ in strikes:
            wait_until(self._workers[k].is_ready, pause=0.1)
        time.sleep(chance.random() / 2)
        started = time.monotonic()
        with ThreadPoolExecutor(3) as pool:
            list(pool.map(self._strike, *zip(*strikes, strict=True)))
        time.sleep(0.5)  # For readings that came after the fault.
        self.catch_up()
        self.recoveries[kinds[0] if len(kinds) == 1 else "several at once"].append(time.monotonic() - started)
        for kind, k, *_ in strikes:
            if kind == "broker killed":  # The next faults come while it starts again.
                self._restart = threading.Thread(target=self._brokers[k].start)
                self._restart.start()

    def compare(self, model):
        """The count of each stream's messages."""
        rig, counts = self._rig, {}
        self.catch_up()
        read, expected = _by_partition(rig.records(rig.readings)), {}
        for number, records in read.items():
            origins = [
                {"topic": rig.readings, "partition": number, "offset": record.offset} for record in records
            ]
            expected[number] = answer(
                Batch(ActorPool(model, Settings()), [r.value for r in records], origins.__getitem__)
            )
        for stream, topic in (
            ("predictions", rig.predictions),
            ("alerts", f"{rig.predictions}-alerts"),
            ("rejects", rig.rejects),
        ):
            wanted = {number: getattr(own, stream).splitlines() for number, own in expected.items()}
            rig.values(topic, counts.setdefault(stream, sum(map(len, wanted.values()))))
            found = _by_partition(rig.records(topic))
            for number, lines in wanted.items():
                is_same = [record.value for record in found[number]] == lines
                assert is_same, (
                    f"{stream}, partition {number}: {len(found[number])} for {len(lines)}, or others"
                )
        return counts


def _by_partition(records):
    parts = defaultdict(list)
    for record in records:
        parts[record.partition].append(record)
    return parts


def rounds_of(faults, chance):
    """Each kind four times on its own, for its time to recover, and then three at once, one a broker at most."""
    rounds = [[kind] for kind in FAULTS * 4][:faults]
    while (left := faults - sum(map(len, rounds))) > 0:
        rounds.append(
            [chance.choices(FAULTS, _WEIGHTS)[0], *chance.choices(FAULTS[:-1], _WEIGHTS[:-1], k=2)][:left]
        )
    return rounds


def soak(folder, model_file, flights, rounds, seed=0):
    """A round lists the kinds of its faults. Gives the counts, and each kind's seconds to recover."""
    with three_brokers(folder) as brokers, ExitStack() as stack:
        rig = Rig(
            ",".join(broker.address for broker in brokers),
            model_file,
            folder,
            stack,
            SESSION_SECONDS,
            CLIENTS,
        )
        run, stop = Soak(brokers, rig, seed), threading.Event()
        feeder = threading.Thread(target=run.feed, args=(endless_log(flights, random.Random(seed)), stop))
        feeder.start()
        try:
            for done, kinds in zip(accumulate(map(len, rounds)), rounds, strict=True):
                run.faults(kinds)
                print(f"{done} faults", file=sys.stderr, flush=True)
        finally:
            stop.set()
            feeder.join()
            run.heal()
        return run.compare(Model.load(model_file)), run.recoveries


def main(faults=200, seed=0):
    flights, rounds = simulate(engines=24, seed=1).train, rounds_of(faults, random.Random(seed))
    with tempfile.TemporaryDirectory() as scratch:
        Model.fit(flights).save(model_file := Path(scratch) / "model.json")
        counts, recoveries = soak(Path(scratch), model_file, flights, rounds, seed)
    print(
        f"After {faults} faults, none lost or doubled:",
        ", ".join(f"{n:,} {name}" for name, n in counts.items()),
    )
    print(dict(Counter(kind for kinds in rounds for kind in kinds)))
    for kind, seconds in sorted(recoveries.items()):
        print(
            f"{kind}: {len(seconds)} times, a median of {median(seconds):.1f} s, at most {max(seconds):.1f}"
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
