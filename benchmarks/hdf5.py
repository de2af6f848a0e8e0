"""Replaying an N-CMAPSS file of NASA's full size. Its rows within a flight are invented."""

import h5py

from onwing.replay import read
from onwing.replay.readers.ncmapss import CHUNK_ROWS
from onwing.replay.stream import messages

from .common import Bench, one_core, peak_megabytes, seconds


def run(bench: Bench) -> None:
    path = bench.hdf5("DS02", "--full-size")
    bench.section(
        f"HDF5: both splits of a DS02 file of {path.stat().st_size / 1e9:.1f} GB, from the page cache"
    )

    def only_read() -> None:
        with h5py.File(path) as file:
            for dataset in (
                file[f"{group}_{split}"] for group in ("A", "W", "X_s") for split in ("dev", "test")
            ):
                for start in range(0, len(dataset), CHUNK_ROWS):
                    dataset[start : start + CHUNK_ROWS]

    with one_core():
        floor = min(seconds(only_read) for _ in range(3))
        ours = min(seconds(lambda: list(messages(read(path)))) for _ in range(3))
    bench.show("seconds for h5py to read the same datasets in chunks", floor)
    bench.show("replay, as a multiple of that", ours / floor, most=3)
    bench.show(
        "peak memory of `onwing replay`, MB",
        peak_megabytes("replay", path, "--split", "all"),
        ".0f",
        most=400,
    )
    path.unlink()
