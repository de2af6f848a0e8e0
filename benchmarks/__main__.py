"""python -m benchmarks [PART...]"""

import importlib
import sys

from .common import Bench

PARTS = ("accuracy", "robustness", "speed", "hdf5", "kafka")

chosen = sys.argv[1:] or PARTS
if unknown := set(chosen).difference(PARTS):
    sys.exit(f"no such part: {', '.join(unknown)}; choose among {', '.join(PARTS)}")
with Bench() as bench:
    for part in chosen:
        importlib.import_module(f".{part}", __package__).run(bench)
print(f"{bench.met} targets met, {len(bench.missed)} missed", *bench.missed, sep="\n  ")
