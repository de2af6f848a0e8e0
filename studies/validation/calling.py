"""Calling the user's simulation. This runs in processes of its own, so a crash there harms nothing."""

import faulthandler
import importlib.util
import os
import signal
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

_GRACE_SECONDS, _LOADING_SECONDS, _HOPELESS_TIMEOUTS = 2, 60, 4
_TIMED_OUT = "it was stopped at [runs] timeout_seconds"
Outcome = dict[str, float] | str
"""One run's indicators, or why it failed."""


class UnusableModelError(Exception):
    pass


class HangingModelError(Exception):
    pass


class _TimedOut(BaseException):
    """A simulation's own `except Exception` must not catch it."""


def _time_out(*_: object) -> None:
    raise _TimedOut


@contextmanager
def _limited(seconds: float) -> Iterator[None]:
    """Code that no signal can interrupt loses its process a little later, which counts as a crash."""
    has_alarms = hasattr(signal, "setitimer")
    with Path(os.devnull).open("w") as nowhere:
        faulthandler.dump_traceback_later(seconds + _GRACE_SECONDS, exit=True, file=nowhere)
        if has_alarms:
            signal.signal(signal.SIGALRM, _time_out)
            signal.setitimer(signal.ITIMER_REAL, seconds)
        try:
            yield
        finally:
            if has_alarms:
                signal.setitimer(signal.ITIMER_REAL, 0)
            faulthandler.cancel_dump_traceback_later()


@cache
def _load(path: Path, function: str) -> Callable[[dict[str, Any]], Any]:
    os.dup2(2, 1)  # What the simulation prints must not mix with the study's output.
    sys.path.insert(0, str(path.parent))
    try:
        spec: Any = importlib.util.spec_from_file_location("simulation", path)
        module = sys.modules["simulation"] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        return getattr(module, function)
    except _TimedOut:
        raise HangingModelError from None
    except (Exception, SystemExit) as error:
        raise UnusableModelError(f"{type(error).__name__}: {error}") from None


def call(path: Path, function: str, names: list[str], rows: np.ndarray, seconds: float) -> list[Outcome]:
    """If a batch raises or takes too long, its runs are made one by one, so that only those at fault are lost."""
    with _limited(max(seconds, _LOADING_SECONDS)):
        simulate = _load(path, function)
    try:
        with _limited(seconds):
            result = simulate({name: rows[:, k].copy() for k, name in enumerate(names)})
        if not isinstance(result, Mapping) or not result:
            raise TypeError("the function has to return a dict of arrays, one an indicator")
        columns = {
            str(name): np.broadcast_to(np.ravel(values).astype(float), len(rows))
            for name, values in result.items()
        }
    except (Exception, SystemExit, _TimedOut) as error:
        if len(rows) == 1:
            return [_TIMED_OUT if isinstance(error, _TimedOut) else f"{type(error).__name__}: {error}"]
        outcomes: list[Outcome] = []
        for row in rows:
            outcomes += call(path, function, names, row[None], seconds)
            if outcomes[-_HOPELESS_TIMEOUTS:].count(_TIMED_OUT) == _HOPELESS_TIMEOUTS:
                raise HangingModelError from None
        return outcomes
    return [{name: float(values[k]) for name, values in columns.items()} for k in range(len(rows))]
