"""Calling the user's simulation. This runs in processes of its own, so a crash there harms nothing."""

import importlib.util
import os
import sys
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

Outcome = dict[str, float] | str
"""One run's indicators, or why it failed."""


class UnusableModelError(Exception):
    pass


@cache
def _load(path: Path, function: str) -> Callable[[dict[str, Any]], Any]:
    os.dup2(2, 1)  # What the simulation prints must not mix with the study's output.
    sys.path.insert(0, str(path.parent))
    try:
        spec: Any = importlib.util.spec_from_file_location("simulation", path)
        module = sys.modules["simulation"] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        return getattr(module, function)
    except (Exception, SystemExit) as error:
        raise UnusableModelError(f"{type(error).__name__}: {error}") from None


def call(path: Path, function: str, names: list[str], rows: np.ndarray) -> list[Outcome]:
    """If a batch raises, its runs are made one by one, so that only those at fault are lost."""
    simulate = _load(path, function)
    try:
        result = simulate({name: rows[:, k].copy() for k, name in enumerate(names)})
        if not isinstance(result, Mapping) or not result:
            raise TypeError("the function has to return a dict of arrays, one an indicator")
        columns = {
            str(name): np.broadcast_to(np.ravel(values).astype(float), len(rows))
            for name, values in result.items()
        }
    except (Exception, SystemExit) as error:
        if len(rows) == 1:
            return [f"{type(error).__name__}: {error}"]
        return [outcome for row in rows for outcome in call(path, function, names, row[None])]
    return [{name: float(values[k]) for name, values in columns.items()} for k in range(len(rows))]
