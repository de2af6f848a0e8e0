"""Flights from N-CMAPSS's HDF5 files: each flight's one-second rows become one reading."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ...engine import Flights, InputError
from ...engine.arrays import Floats, Ints
from ...engine.flights import Ending
from ...engine.tables.recording import Recording

CHUNK_ROWS = 1 << 15
_ONES = np.ones(CHUNK_ROWS)
_ROUNDING = 1e-12
_CACHE_BYTES = 16 << 20  # For each dataset of a compressed copy.


def _dataset(file: h5py.File, name: str) -> Any:
    if not isinstance(dataset := file.get(name), h5py.Dataset):
        raise InputError(
            f"{file.filename}: the dataset {name} is missing; use a whole N-CMAPSS file, or another --split"
        )
    return dataset


def _column_names(file: h5py.File, group: str) -> list[str]:
    names = np.ravel(_dataset(file, f"{group}_var")[()])
    return [(name.decode() if isinstance(name, bytes) else str(name)).strip() for name in names]


def _flight_starts(index: Any, columns: list[int]) -> tuple[Ints, Ints]:
    """The rows at which the unit or the cycle changes, and each flight's unit and cycle."""
    starts, keys, last = [np.zeros(0, np.int64)], [np.zeros((0, 2))], (np.nan, np.nan)
    for start in range(0, len(index), CHUNK_ROWS):
        block = index[start : start + CHUNK_ROWS]
        unit, cycle = block[:, columns[0]], block[:, columns[1]]
        changed = np.concatenate(
            [[(unit[0], cycle[0]) != last], (unit[1:] != unit[:-1]) | (cycle[1:] != cycle[:-1])]
        )
        rows = np.flatnonzero(changed)
        starts.append(start + rows)
        keys.append(block[rows][:, columns])
        last = unit[-1], cycle[-1]
    found = np.vstack(keys)
    if not np.isfinite(found).all() or len(np.unique(found, axis=0)) < len(found):
        raise InputError(
            f"{index.file.filename}: the rows of a flight are not together in {index.name}; sort them"
        )
    return np.concatenate(starts), found.astype(np.int64)


def _moments(dataset: Any, start: int, end: int, spread: bool) -> tuple[Floats, Floats]:
    """Mean and, with `spread`, standard deviation of some rows. BLAS adds narrow columns far faster than numpy."""
    count, total, squares = 0, 0.0, 0.0
    for first in range(start, end, CHUNK_ROWS):
        block = np.asarray(dataset[first : min(first + CHUNK_ROWS, end)], np.float64)
        sums, known = _ONES[: len(block)] @ block, len(block)
        if not np.isfinite(sums).all():
            known = np.isfinite(block).sum(axis=0)
            sums = np.nan_to_num(block, copy=False, posinf=0, neginf=0).sum(axis=0)
        count, total = count + known, total + sums
        if spread:
            squares = squares + _ONES[: len(block)] @ np.square(block, out=block)
    count = np.where(count, count, np.nan)
    variance = squares / count - (total / count) ** 2
    return total / count, np.sqrt(variance * (variance > _ROUNDING * squares / count))


def _reading(datasets: list[Any], start: int, end: int) -> Floats:
    conditions, sensors, *hidden = datasets
    parts = [*_moments(conditions, start, end, spread=True), _moments(sensors, start, end, spread=False)[0]]
    for dataset in hidden:
        mean, first = _moments(dataset, start, end, spread=False)[0], dataset[start]
        # A health parameter is constant through a flight, and equal flights have to stay equal.
        parts.append(np.where(np.isclose(mean, first, rtol=_ROUNDING, atol=0), first, mean))
    return np.concatenate(parts)


def _read_split(file: h5py.File, split: str, groups: list[str], channels: list[str]) -> Flights:
    index, index_names = _dataset(file, f"A_{split}"), _column_names(file, "A")
    datasets = [_dataset(file, f"{group}_{split}") for group in groups]
    for dataset, group in zip([index, *datasets], ["A", *groups], strict=True):
        if dataset.shape != (len(index), len(_column_names(file, group))):
            raise InputError(
                f"{file.filename}: {dataset.name} has the shape {dataset.shape}, unlike the rest; replace the file"
            )
    if not {"unit", "cycle"} <= set(index_names):
        raise InputError(f"{file.filename}: A_var names no unit and cycle; use a file in the N-CMAPSS layout")
    starts, keys = _flight_starts(index, [index_names.index("unit"), index_names.index("cycle")])
    values = np.empty((len(starts), len(channels)))
    for row, (start, end) in enumerate(
        zip(starts.tolist(), [*starts[1:].tolist(), len(index)], strict=False)
    ):
        values[row] = _reading(datasets, start, end)

    engines = [str(unit) for unit in keys[:, 0]]
    endings = {}
    if isinstance(labels := file.get(f"Y_{split}"), h5py.Dataset) and len(labels) == len(index):
        for engine, row in {engine: row for row, engine in enumerate(engines)}.items():
            endings[engine] = Ending(int(keys[row, 1]), int(np.ravel(labels[starts[row]])[0]), True)
    return Flights(engines, keys[:, 1].copy(), channels, values, endings=endings)


def read_ncmapss(source: Any, path: Path, split: str, hidden: bool) -> Recording:
    """`source` is the path, or a file object with the path's unpacked bytes."""
    groups = ["W", "X_s", *["X_v", "T"] * hidden]
    try:
        with h5py.File(source, "r", rdcc_nbytes=_CACHE_BYTES) as file, np.errstate(all="ignore"):
            conditions, *others = (_column_names(file, group) for group in groups)
            conditions += [f"{name}_std" for name in conditions]
            channels = conditions + [name for names in others for name in names]
            parts = [
                _read_split(file, name, groups, channels)
                for name in (("dev", "test") if split == "all" else [split])
            ]
    except OSError as error:
        cause = (
            "is cut short" if "truncated" in str(error) else f"cannot be read ({str(error).splitlines()[0]})"
        )
        raise InputError(
            f"{path}: the HDF5 file {cause}; fetch it again (NASA's own DS08d is damaged)"
        ) from None
    flights = Flights(
        engines=[engine for part in parts for engine in part.engines],
        cycles=np.concatenate([part.cycles for part in parts]),
        channels=channels,
        values=np.vstack([part.values for part in parts]),
        conditions=conditions,
        endings={engine: ending for part in parts for engine, ending in part.endings.items()},
    )
    return Recording(flights)
