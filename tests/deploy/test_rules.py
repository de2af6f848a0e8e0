import shutil
import subprocess

import pytest
import yaml

from support import ROOT

FOLDER = ROOT / "deploy/prometheus"


@pytest.mark.slow
@pytest.mark.prometheus
@pytest.mark.skipif(not shutil.which("promtool"), reason="promtool is missing; install Prometheus")
@pytest.mark.parametrize("arguments", ["check config prometheus.yml", "test rules rules.test.yml"])
def test_promtool_passes(arguments):
    result = subprocess.run(["promtool", *arguments.split()], cwd=FOLDER, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr


def test_every_alert_fires_in_a_unit_test_and_is_documented():
    groups = yaml.safe_load((FOLDER / "rules.yml").read_text())["groups"]
    alerts = {rule["alert"] for group in groups for rule in group["rules"]}
    cases = yaml.safe_load((FOLDER / "rules.test.yml").read_text())["tests"]
    checks = [check for case in cases for check in case["alert_rule_test"]]
    assert {check["alertname"] for check in checks} == alerts
    assert {check["alertname"] for check in checks if check.get("exp_alerts")} == alerts
    manual = (ROOT / "docs/deploy.md").read_text()
    assert [alert for alert in alerts if f"`{alert}`" not in manual] == []
