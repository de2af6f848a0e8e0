"""A real Prometheus, with the rules from deploy/, scrapes a worker that runs beside Kafka."""

import json
import re
import shutil
import subprocess
from contextlib import ExitStack
from urllib.parse import urlencode

import pytest
import yaml

from kafka_support import Rig
from support import ROOT, as_lines, free_port, get, wait_until

pytestmark = pytest.mark.skipif(
    not (shutil.which("prometheus") and shutil.which("promtool")),
    reason="prometheus or promtool is missing; install Prometheus",
)

READINGS = 200
FOLDER = ROOT / "deploy/prometheus"
RULES = [
    rule for group in yaml.safe_load((FOLDER / "rules.yml").read_text())["groups"] for rule in group["rules"]
]
PANELS = json.loads((ROOT / "deploy/grafana/dashboards/onwing.json").read_text())["panels"]
TARGETS = [target for panel in PANELS for target in panel.get("targets", [])]


def selectors(expression):
    """Whatever is left of a query without its functions, operators, groupings and durations."""
    bare = re.sub(r"\b(?:by|on) \(.*?\)|\[.*?\]|\w+\(|\b(?:sum|min|max|count|and|unless)\b", " ", expression)
    return re.findall(r"[A-Za-z_]\w*(?:\{.*?\})?", bare)


class Prometheus:
    def __init__(self, address):
        self._url = f"http://{address}"

    def is_ready(self):
        return get(f"{self._url}/-/ready")[0] == 200

    def ask(self, path, **parameters):
        status, text = get(f"{self._url}/api/v1/{path}?{urlencode(parameters)}")
        assert status == 200, (parameters, text)
        return json.loads(text)["data"]

    def query(self, expression):
        return self.ask("query", query=expression)["result"]


@pytest.fixture(scope="module")
def worker_address(own_broker, model_file, fleet, tmp_path_factory):
    with ExitStack() as stack:
        rig = Rig(own_broker.address, model_file, tmp_path_factory.mktemp("worker"), stack, session_seconds=6)
        rig.create(rig.readings, 2)
        rig.send(as_lines(fleet.test).splitlines()[:READINGS])
        address = f"127.0.0.1:{free_port()}"
        worker = rig.worker("--metrics", address)
        wait_until(lambda: worker.process.poll() is not None or get(f"http://{address}/readyz")[0] == 200)
        assert worker.process.poll() is None, worker.log.read_text()
        yield address


@pytest.fixture(scope="module")
def prometheus(worker_address, tmp_path_factory):
    """It has the deployed settings, but for a fixed target and shorter intervals."""
    folder, address = tmp_path_factory.mktemp("prometheus"), f"127.0.0.1:{free_port()}"
    config = yaml.safe_load((FOLDER / "prometheus.yml").read_text())
    config["global"] = {"scrape_interval": "1s", "evaluation_interval": "1s"}
    config["rule_files"] = [str(FOLDER / name) for name in config["rule_files"]]
    (job,) = config["scrape_configs"]
    del job["dns_sd_configs"]
    job["static_configs"] = [{"targets": [worker_address]}]
    (folder / "prometheus.yml").write_text(yaml.safe_dump(config))
    flags = "--config.file=prometheus.yml", "--storage.tsdb.path=data", f"--web.listen-address={address}"
    with subprocess.Popen(["prometheus", *flags], cwd=folder) as process:
        try:
            server = Prometheus(address)
            wait_until(lambda: process.poll() is not None or server.is_ready(), pause=0.1)
            assert process.poll() is None
            # A rate needs two samples.
            done = f"onwing_predictions_total == {READINGS} and count_over_time(onwing_engines[1m]) > 1"
            wait_until(lambda: server.query(done), pause=0.2)
            yield server
        finally:
            process.kill()


def test_promtool_accepts_the_workers_page(worker_address):
    page = get(f"http://{worker_address}/metrics")[1]
    assert "onwing_kafka_connected" in page
    result = subprocess.run(["promtool", "check", "metrics"], input=page, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr


def test_rules_are_evaluated_and_quiet_for_a_healthy_worker(prometheus):
    def rules():
        return [rule for group in prometheus.ask("rules")["groups"] for rule in group["rules"]]

    # Before the first scrape there was no worker, and that alert takes an evaluation to clear.
    wait_until(lambda: all(rule["health"] != "unknown" and not rule["alerts"] for rule in rules()), pause=0.2)
    assert {rule["name"]: rule["health"] for rule in rules()} == {rule["alert"]: "ok" for rule in RULES}


def test_every_series_that_the_rules_and_grafana_select_exists(prometheus):
    found = [selectors(each["expr"]) for each in RULES + TARGETS]
    assert all(found)
    assert sorted({each for some in found for each in some if not prometheus.query(each)}) == []


def test_every_grafana_query_gives_the_labels_of_its_legend(prometheus):
    assert TARGETS
    for target in TARGETS:
        series = prometheus.query(target["expr"].replace("$__rate_interval", "1m"))
        assert series, target["expr"]
        legend = set(re.findall(r"\{\{(\w+)\}\}", target.get("legendFormat", "")))
        assert all(legend <= each["metric"].keys() for each in series), target["expr"]
