"""The image's recipe, the Compose file and the Kubernetes manifests, without a container engine."""

import json
import os
import re
import shlex
import subprocess
import sys
import tomllib

import kubernetes_validate
import pytest
import typer.main
import yaml

from onwing.cli.config import load_config
from onwing.cli.main import app
from onwing.connectors.config import Config
from onwing.connectors.kafka.settings import is_kafka, parse_topic
from onwing.connectors.monitor import listening_address
from support import ROOT

DEPLOY = ROOT / "deploy"
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
IMAGE = f"onwing:{PROJECT['project']['version']}"
COMMANDS = typer.main.get_command(app).commands
SERVICES = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
RESOURCES = {
    f"{resource['kind']}/{resource['metadata']['name']}": resource
    for path in sorted(DEPLOY.glob("kubernetes/*.yaml"))
    for resource in yaml.safe_load_all(path.read_text())
}
PODS = {
    name: each["spec"]["template"] for name, each in RESOURCES.items() if "template" in each.get("spec", {})
}


def pod_invocation(pod):
    """The arguments and variables that Kubernetes would give the pod's container."""
    (container,) = pod["spec"]["containers"]
    variables = {}
    for source in container["envFrom"]:
        if "configMapRef" in source:
            variables |= RESOURCES[f"ConfigMap/{source['configMapRef']['name']}"]["data"]
    variables |= {each["name"]: each.get("value", "onwing-worker-0") for each in container["env"]}
    return [re.sub(r"\$\((\w+)\)", lambda m: variables[m[1]], word) for word in container["args"]], variables


def invocations():
    for name, service in SERVICES.items():
        if service["image"] == IMAGE:
            yield f"compose/{name}", (service["command"], service.get("environment", {}))
    for name, pod in PODS.items():
        yield name, pod_invocation(pod)
    script = (DEPLOY / "image/warm-up.sh").read_text()
    for k, line in enumerate(re.findall(r"^onwing (.*)", script, re.MULTILINE)):
        yield f"warm-up/{k}", (shlex.split(line), {})


INVOCATIONS = dict(invocations())


@pytest.fixture
def parse(monkeypatch):
    """The values that the real command line and settings make of an invocation, without running it."""

    def parse(name):
        (command, *arguments), variables = INVOCATIONS[name]
        with monkeypatch.context() as patch:
            for variable in [variable for variable in os.environ if variable.startswith("ONWING_")]:
                patch.delenv(variable)
            for variable, value in variables.items():
                patch.setenv(variable, value)
            load_config(None)
            return COMMANDS[command].make_context(command, arguments).params

    return parse


@pytest.mark.parametrize("name", INVOCATIONS)
def test_command_line_is_accepted(name, parse):
    for value in parse(name).values():
        if isinstance(value, str) and is_kafka(value):
            assert parse_topic(value).servers == ("kafka:9092",)


def test_every_variable_is_one_that_onwing_reads():
    known = {option.envvar for command in COMMANDS.values() for option in command.params}
    for table, field in Config.model_fields.items():
        known |= {f"ONWING_{table}_{key}".upper() for key in type(field.default).model_fields}
    # A secret has no flag, so that it stays out of process listings.
    known |= set(re.findall(r'"(ONWING_TOKEN)"', (ROOT / "cli/dashboard.py").read_text()))
    files = [DEPLOY / "Dockerfile", *DEPLOY.rglob("*.yaml"), ROOT / "docs/deploy.md"]
    used = {name for path in files for name in re.findall(r"ONWING_[A-Z_]*[A-Z]\b", path.read_text())}
    assert used
    assert used - known == set()


def test_compose_file_fits_its_schema():
    check = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec"]
    result = subprocess.run([*check, DEPLOY / "compose.yaml"], capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr


def test_compose_publishes_on_loopback_and_holds_no_secret():
    ports = [port for service in SERVICES.values() for port in service.get("ports", [])]
    assert {port.split(":")[0] for port in ports} == {"127.0.0.1"}
    for service, secret in (("dashboard", "ONWING_TOKEN"), ("grafana", "GF_SECURITY_ADMIN_PASSWORD")):
        assert re.fullmatch(r"\$\{\w+:\?[^}]+\}", SERVICES[service]["environment"][secret])


def test_compose_services_meet_each_other(parse):
    fit, replay, worker, dashboard = (
        parse(f"compose/{name}") for name in ("fit", "replay", "worker", "dashboard")
    )
    assert str(fit["output"]) == worker["model"]
    assert (replay["to"], worker["sink"]) == (worker["source"], dashboard["source"])
    assert SERVICES["dashboard"]["ports"][0].endswith(f":{listening_address(dashboard['listen'])[1]}")

    (job,) = yaml.safe_load((DEPLOY / "prometheus/prometheus.yml").read_text())["scrape_configs"]
    (target,) = job["dns_sd_configs"]
    assert (target["names"], ("0.0.0.0", target["port"])) == (
        ["worker"],
        listening_address(worker["metrics"]),
    )

    mounts = [mount.split(":")[0] for service in SERVICES.values() for mount in service.get("volumes", [])]
    assert [mount for mount in mounts if mount.startswith(".") and not (DEPLOY / mount).is_dir()] == []


@pytest.mark.parametrize("name", RESOURCES)
def test_kubernetes_resource_fits_its_schema(name):
    kubernetes_validate.validate(RESOURCES[name], "1.31", strict=True)


@pytest.mark.parametrize("name", PODS)
def test_pod_is_probed_where_it_listens(name, parse):
    (container,) = PODS[name]["spec"]["containers"]
    (port,) = container["ports"]
    flags = parse(name)
    assert listening_address(flags.get("metrics") or flags["listen"]) == ("0.0.0.0", port["containerPort"])
    for probe in ("startupProbe", "livenessProbe", "readinessProbe"):
        assert container[probe]["httpGet"]["port"] == port["name"]
    service = RESOURCES[f"Service/{RESOURCES[name]['metadata']['name']}"]["spec"]
    assert service["selector"] == PODS[name]["metadata"]["labels"]
    assert service["ports"][0]["targetPort"] == port["name"]


@pytest.mark.parametrize("name", PODS)
def test_pod_is_confined(name):
    pod = PODS[name]["spec"]
    (container,) = pod["containers"]
    assert container["image"] == IMAGE
    assert container["resources"]["limits"].keys() == {"cpu", "memory"}
    assert container["securityContext"]["readOnlyRootFilesystem"]
    assert "/tmp" in [mount["mountPath"] for mount in container["volumeMounts"]]
    assert pod["enableServiceLinks"] is False
    assert f"\nUSER {pod['securityContext']['runAsUser']}:" in (DEPLOY / "Dockerfile").read_text()


def test_build_context_holds_every_package():
    kept = set(re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.MULTILINE))
    assert kept >= {*PROJECT["tool"]["setuptools"]["package-dir"].values(), PROJECT["project"]["readme"]}


@pytest.mark.parametrize("usable", [True, False])
def test_entrypoint_copies_the_kernels_or_says_why_not(tmp_path, usable):
    (tmp_path / "kernels/set").mkdir(parents=True)
    (tmp_path / "kernels/set/step.nbi").touch()
    (tmp_path / "entrypoint.sh").write_text((DEPLOY / "image/entrypoint.sh").read_text())
    (tmp_path / "onwing").write_text(
        f"#!{sys.executable}\nimport json, sys\nprint(json.dumps(sys.argv[1:]))\n"
    )
    (tmp_path / "onwing").chmod(0o755)
    cache = tmp_path / ("cache" if usable else "onwing/under-a-file")
    variables = {"NUMBA_CACHE_DIR": str(cache), "PATH": f"{tmp_path}:{os.defpath}"}
    result = subprocess.run(
        ["sh", tmp_path / "entrypoint.sh", "run", "two words"], env=variables, capture_output=True, text=True
    )
    assert json.loads(result.stdout) == ["run", "two words"]
    assert (cache / "set/step.nbi").exists() == usable
    assert ("every start compiles" in result.stderr) != usable
