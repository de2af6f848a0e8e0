import os
import threading
import time
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from onwing.connectors.files import FileTransport
from onwing.connectors.metrics import Metrics
from onwing.connectors.monitor import listening_address, serving
from onwing.connectors.sinks import FileSink
from onwing.connectors.sources import LineSource
from onwing.connectors.worker import Worker
from onwing.engine import Settings
from onwing.engine.actors.pool import ActorPool
from support import as_lines, get, predict, samples, wait_until, with_values


@contextmanager
def worker_on_a_pipe(model):
    """The worker's address, and a file that feeds it."""
    with ExitStack() as stack:
        reader, writer = (
            stack.enter_context(os.fdopen(end, mode))
            for end, mode in zip(os.pipe(), ("rb", "wb"), strict=True)
        )
        sink = stack.enter_context(closing(FileSink(Path(os.devnull))))
        metrics = Metrics(model, engines_shown=5, watch_drift=True)
        url = "http://{}:{}".format(*stack.enter_context(serving(metrics, ":0")))
        transport = FileTransport(
            ActorPool(model, Settings()), LineSource(reader.fileno(), "-"), {"predictions": sink}, None
        )
        worker = Worker(transport, metrics)
        assert (get(f"{url}/healthz")[0], get(f"{url}/readyz")[0]) == (200, 503)
        thread = threading.Thread(target=worker.run)
        thread.start()
        try:
            yield url, writer
        finally:
            worker.stop()
            thread.join()


def scrape_after(url, readings):
    return wait_until(
        lambda: (found := samples(get(f"{url}/metrics")[1]))["onwing_readings_total",] == readings and found
    )


def test_two_workers_in_one_process_count_their_own_messages(model, fleet):
    lines = as_lines(fleet.test)
    with worker_on_a_pipe(model) as (busy, feed), worker_on_a_pipe(model) as (idle, _):
        feed.write(lines + lines.splitlines(keepends=True)[-1] + b"oops\n")
        feed.flush()
        found = scrape_after(busy, len(fleet.test) + 2)
        assert samples(get(f"{idle}/metrics")[1])["onwing_readings_total",] == 0
        assert get(f"{busy}/readyz")[0] == 200
        assert get(f"{busy}/other")[0] == 404
    assert found["onwing_predictions_total",] == len(fleet.test)
    assert found["onwing_repeats_total",] == found["onwing_rejects_total", "malformed"] == 1
    assert found["onwing_rejects_total", "late"] == 0
    assert found["onwing_engines",] == 24
    assert found["onwing_batch_duration_seconds_count",] > 0

    latest = {p["engine"]: p["rul"]["p50"] for p in predict(model, fleet.test)}
    shown = {key[1]: value for key, value in found.items() if key[0] == "onwing_engine_rul_cycles"}
    assert shown == {
        engine: pytest.approx(latest[engine], abs=1e-3) for engine in sorted(latest, key=latest.get)[:5]
    }
    assert sum(key[0] == "onwing_engine_health_ratio" for key in found) == 5


@pytest.mark.parametrize(
    ("text", "host"), [("9108", "127.0.0.1"), (":9108", "127.0.0.1"), ("[::1]:9108", "::1")]
)
def test_address_is_loopback_unless_it_says_otherwise(text, host):
    assert listening_address(text) == (host, 9108)


def test_failure_retires_the_gauges_and_scores_the_earlier_predictions(model, fleet):
    flights = fleet.train.of_engines("1")
    with worker_on_a_pipe(model) as (url, feed):
        feed.write(as_lines(flights))
        feed.flush()
        before = scrape_after(url, len(flights))
        feed.write(b'{"engine":"1","cycle":%d,"event":"failure"}\noops\n' % len(flights))
        feed.flush()
        after = scrape_after(url, len(flights) + 1)
    assert (before["onwing_engines_alerting", "critical"], after["onwing_engines_alerting", "critical"]) == (
        1,
        0,
    )
    assert ("onwing_engine_rul_cycles", "1") in before.keys() - after.keys()
    assert after["onwing_events_total", "failure"] == after["onwing_alerts_total", "none"] == 1
    assert after["onwing_flagged_predictions_total", "warming_up"] == 11

    stride = 8 if len(flights) <= 192 else 16
    scored = [(p["rul"], len(flights) - p["cycle"]) for p in predict(model, flights)[::stride]]
    assert after["onwing_scored_predictions_total",] == len(scored)
    assert after["onwing_live_rmse_cycles",] == pytest.approx(
        np.sqrt(np.mean([(r["mean"] - t) ** 2 for r, t in scored])), abs=0.01
    )
    assert after["onwing_live_coverage_ratio",] == np.mean([r["p05"] <= t <= r["p95"] for r, t in scored])


@pytest.mark.parametrize("drift", [0, 1], ids=["its own type of engine", "a noisier fleet"])
def test_drift_is_reported_when_the_model_no_longer_fits(model, fleet, drift):
    later = fleet.test
    noise = drift * np.random.default_rng(0).normal(size=later.values.shape) * 1.5 * later.values.std(axis=0)
    lines = as_lines(fleet.train) + as_lines(with_values(later, later.values + noise)).replace(
        b'"engine":"', b'"engine":"new '
    )
    with worker_on_a_pipe(model) as (url, feed):
        feed.write(lines)
        feed.flush()
        scrape_after(url, len(fleet.train) + len(later))
        found = samples(get(f"{url}/metrics")[1])
    assert found["onwing_model_drift",] == found["onwing_drift_detections_total",] == drift


def test_health_fails_while_the_loop_hangs(model):
    metrics, hanging, released = Metrics(model), threading.Event(), threading.Event()

    def poll(stopping):
        released.wait() if hanging.is_set() else time.sleep(0.01)
        return None if stopping else []

    transport = SimpleNamespace(pools=list, ready=True, poll=poll, commit=bool, finish=list)
    with serving(metrics, ":0", hang_seconds=0.5) as (host, port):
        (thread := threading.Thread(target=(worker := Worker(transport, metrics)).run)).start()
        for event, status in ((hanging, 503), (released, 200)):
            event.set()
            wait_until(lambda status=status: get(f"http://{host}:{port}/healthz")[0] == status)
        worker.stop()
        thread.join()
