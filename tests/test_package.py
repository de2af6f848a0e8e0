"""The package as users install it."""

import os
import shutil
import subprocess
import sys
import sysconfig

import pytest

from support import ROOT, parsed, source_files


def call(*command, **options):
    return subprocess.run([*map(str, command)], check=True, stdout=subprocess.PIPE, **options).stdout


def install(requirement, site):
    """What it puts in the package."""
    flags = "--no-deps", "--no-build-isolation", "--no-index", "--no-compile", "--target", site
    call(sys.executable, "-m", "pip", "install", *flags, requirement)
    package = site / "onwing"
    return {path.relative_to(package): path.read_bytes() for path in package.rglob("*") if path.is_file()}


@pytest.mark.slow
def test_main_job_runs_when_installed_outside_the_checkout(tmp_path):
    copy, site = tmp_path / "copy", tmp_path / "site"
    for path in [*source_files(), "pyproject.toml", "README.md"]:
        (copy / path).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / path, copy / path)
    for step in ("init", "add .", "-c user.name=test -c user.email=test@example.com commit -m copy"):
        call("git", *step.split(), cwd=copy)
    call(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, copy)
    (wheel,) = tmp_path.glob("*.whl")
    expected = {path: (ROOT / path).read_bytes() for path in source_files()}
    assert install(wheel, site) == install(f"git+file://{copy}", tmp_path / "from git") == expected
    assert (site / "bin/onwing").read_bytes() == (tmp_path / "from git/bin/onwing").read_bytes()
    shutil.rmtree(copy)

    # Without `site`, the checkout's own editable install is out of reach, and only the dependencies are shared.
    path = os.pathsep.join([str(site), sysconfig.get_path("purelib")])
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": path}}
    command = sys.executable, "-S", site / "bin/onwing"
    call(*command, "simulate", "--engines", 5, **options)
    call(*command, "fit", "simulated/train_simulated.txt", "-o", "model.json", **options)
    readings = call(*command, "replay", "simulated/test_simulated.txt", **options)
    predictions = parsed(call(*command, "run", "--model", "model.json", input=readings, **options))
    assert len(predictions) == len(readings.splitlines()) > 100
    call(*command, "examples", **options)
    assert b"Heat exchanger" in call(*command, "uncertainty", "examples/heat-exchanger-2020.toml", **options)
    assert {path.name for path in (tmp_path / "examples").iterdir()} == {
        path.name for path in source_files() if path.parts[0] == "examples"
    } - {"__init__.py"}
