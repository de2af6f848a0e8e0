"""The last release beside today's code, so that their speeds can be compared within one run."""

import io
import os
import subprocess
import sys
import sysconfig
import tarfile
from functools import cache
from pathlib import Path
from typing import NamedTuple

from .common import Bench, seconds

RELEASE = "f510012"
_FOLDERS = ("cli", "connectors", "dashboard", "engine", "planning", "replay", "state", "studies")


class Version(NamedTuple):
    name: str
    python: list[str]
    variables: dict[str, str]
    folder: Path

    def start(
        self, *arguments: object, variables: dict[str, str] | None = None, **options: object
    ) -> subprocess.Popen:
        every = os.environ | self.variables | (variables or {})
        return subprocess.Popen([*self.python, *map(str, arguments)], env=every, cwd=self.folder, **options)

    def output(self, *arguments: object, variables: dict[str, str] | None = None) -> bytes:
        with self.start(
            *arguments, variables=variables, stdout=subprocess.PIPE, stderr=subprocess.PIPE
        ) as process:
            out, errors = process.communicate()
        if process.returncode:
            raise RuntimeError(errors.decode())
        return out

    def model_file(self, method: str = "calibrated") -> Path:
        return self.folder / f"{self.name}-{method}.json"


@cache
def versions(bench: Bench) -> tuple[Version, Version]:
    """The release and today's, each with its own models of FD001."""
    package = bench.folder / "release/onwing"
    archive = subprocess.check_output(["git", "archive", RELEASE, *_FOLDERS], cwd=Path(__file__).parents[1])
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(package, filter="data")
    # Without `site`, the checkout's own install is out of reach, and only the dependencies are shared.
    path = os.pathsep.join([str(package.parent), sysconfig.get_path("purelib")])
    both = (
        Version("release", [sys.executable, "-S"], {"PYTHONPATH": path}, bench.folder),
        Version("today", [sys.executable], {}, bench.folder),
    )
    for version in both:
        fit_seconds(bench, version)
    return both


def fit_seconds(bench: Bench, version: Version, method: str = "calibrated") -> float:
    flags = bench.path("FD001", "train"), "--method", method, "-o", version.model_file(method)
    return seconds(lambda: version.output("-m", "onwing.cli", "fit", *flags))
