"""How cost and memory grow with the engines and with the messages, and how soon a command answers."""

import json
import subprocess
import sys
import time

from onwing.engine import Flights
from onwing.replay.stream import messages

from .common import ONWING, Bench, seconds

_MEASURED = (
    "import json, resource, sys; from onwing.cli.main import main; assert main() == 0;"
    "peak = [line.split()[1] for line in open('/proc/self/status') if line.startswith('VmHWM')][0];"
    "print(json.dumps([sum(resource.getrusage(resource.RUSAGE_SELF)[:2]), 1024 * int(peak)]), file=sys.stderr)"
)


def _run(bench: Bench, flights: Flights, copies: int, cycles: int) -> tuple[float, float]:
    """A worker's processor seconds and peak bytes, for 100 engines times `copies`, fed through a pipe."""
    command = [sys.executable, "-c", _MEASURED, "run", "--model", bench.model_file("FD001")]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
    ) as worker:
        for cycle in range(1, cycles + 1):
            # The first 100 cycles over and over, so that every engine lives as long as is asked.
            lines = b"\n".join(messages(flights.take(flights.cycles == (cycle - 1) % 100 + 1))) + b"\n"
            lines = lines.replace(b'"cycle":%d,' % ((cycle - 1) % 100 + 1), b'"cycle":%d,' % cycle)
            for copy in range(copies):
                worker.stdin.write(lines.replace(b'{"engine":"', b'{"engine":"%d~' % copy))
        return tuple(json.loads(worker.communicate()[1].splitlines()[-1]))


def _first_prediction_seconds(bench: Bench, reading: bytes) -> float:
    start = time.perf_counter()
    command = [*ONWING, "run", "--model", bench.model_file("FD001")]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as worker:
        worker.stdin.write(reading + b"\n")
        json.loads(worker.stdout.readline())
        return time.perf_counter() - start


def run(bench: Bench) -> None:
    flights = bench.train("FD001")
    bench.model_file("FD001")
    bench.section("Start-up: the best of three")
    help_seconds = min(seconds(lambda: subprocess.check_output([*ONWING, "--help"])) for _ in range(3))
    bench.show("seconds for `onwing --help`", help_seconds, most=0.3)
    bench.show(
        "seconds to a warm `run`'s first prediction",
        min(_first_prediction_seconds(bench, next(messages(flights))) for _ in range(3)),
        most=2,
    )

    bench.section("Scale: a worker's processor time a message, less its start-up, and its peak memory")
    idle, _ = _run(bench, flights, 1, 1)
    small, wide, long = (
        _run(bench, flights, 100, 100),
        _run(bench, flights, 10_000, 13),
        _run(bench, flights, 100, 500),
    )
    cost = (small[0] - idle) / 1e6
    bench.show("microseconds, 10,000 engines and 1 million messages", cost * 1e6, ".1f")
    bench.show(
        "growth with a million engines, 13 messages each", (wide[0] - idle) / 13e6 / cost - 1, ".0%", most=0.3
    )
    bench.show("growth with 5 million messages", (long[0] - idle) / 5e6 / cost - 1, ".0%", most=0.3)
    bench.show("bytes for each added engine", (wide[1] - small[1]) / 990_000, ",.0f", most=5000)
    bench.show("growth of memory with 5 million messages", long[1] / small[1] - 1, ".0%", most=0.1)
