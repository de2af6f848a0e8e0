"""python -m benchmarks [PART...]"""

import importlib
import sys

from .common import Bench

PARTS = (
    "accuracy",
    "lab",
    "trend",
    "service",
    "fitting",
    "robustness",
    "held_out",
    "plan",
    "speed",
    "edges",
    "journal",
    "scale",
    "dashboard",
    "hdf5",
    "kafka",
    "pump",
)


def main() -> None:
    chosen = sys.argv[1:] or PARTS
    if unknown := set(chosen).difference(PARTS):
        sys.exit(f"no such part: {', '.join(unknown)}; choose among {', '.join(PARTS)}")
    with Bench() as bench:
        for part in chosen:
            importlib.import_module(f"benchmarks.{part}").run(bench)
    print(f"\n{bench.met} targets met, {len(bench.missed)} missed", *bench.missed, sep="\n  ")


if __name__ == "__main__":
    main()
