"""The example study of `onwing validate`, from an empty cache."""

import json
import shutil
import subprocess
import time
from pathlib import Path

from .common import ONWING, Bench


def run(bench: Bench) -> None:
    bench.section("Validation: the simulated pump")
    for name in ("pump.py", "pump.toml"):
        shutil.copy(Path(__file__).parents[1] / "examples" / name, bench.folder)
    start = time.perf_counter()
    output = subprocess.check_output(
        [*ONWING, "validate", bench.folder / "pump.toml", "--json"], stderr=subprocess.DEVNULL
    )
    bench.show("seconds", time.perf_counter() - start, ".0f", most=60)
    result = json.loads(output)
    bench.show("runs of the simulation", result["runs"]["simulated"], ".0f", most=1000)
    bench.show(
        "the lowest Q2 of its surrogates", min(each["q2"] for each in result["surrogate"].values()), ".3f"
    )
