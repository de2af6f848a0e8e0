"""The simulation's runs: in parallel, and each kept on disk as it ends."""

import hashlib
import json
import math
import os
import sqlite3
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from pydantic import BaseModel

from ...engine import InputError
from ...engine.arrays import Floats
from .calling import HangingModelError, Outcome, UnusableModelError, call
from .spec import Study

_FAILURES_KEPT = 20
_HOPELESS_CRASHES = 8


class FailedRun(BaseModel):
    cause: str
    parameters: dict[str, float]


class RunCounts(BaseModel):
    simulated: int = 0
    cached: int = 0
    failed: int = 0
    failures: list[FailedRun] = []
    """The first few."""


class Simulation:
    """Runs are kept under the hash of the model's file. Those that fail are not kept, and so are tried again."""

    def __init__(
        self, study: Study, folder: Path, fresh: bool, progress: Callable[[str, float], None]
    ) -> None:
        file, _, self._function = (study.model or "").rpartition(":")
        self._path, self._settings, self._progress = (folder / file).resolve(), study.runs, progress
        self._names = list(study.parameters)
        self._pool: ProcessPoolExecutor | None = None
        self.indicators: list[str] = []
        self.counts = RunCounts()
        digest = hashlib.sha256(
            self._path.read_bytes() + repr((self._function, self._names)).encode()
        ).hexdigest()
        (folder / study.runs.cache).mkdir(parents=True, exist_ok=True)
        cache = folder / study.runs.cache / f"runs-v1-{digest[:16]}.db"
        try:
            self._db = sqlite3.connect(cache, timeout=60)
            self._db.execute(
                "CREATE TABLE IF NOT EXISTS runs (parameters BLOB PRIMARY KEY, indicators TEXT NOT NULL)"
            )
            rows = [] if fresh else self._db.execute("SELECT parameters, indicators FROM runs")
            self._known: dict[bytes, Outcome] = {key: json.loads(text) for key, text in rows}
        except sqlite3.Error as error:
            raise InputError(
                f"{cache}: the cache cannot be used ({error}); delete it, or set [runs] cache"
            ) from None

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown(cancel_futures=True)
        self._db.close()

    def __call__(self, rows: Floats, step: str) -> Floats:
        """One row of indicators for each row of parameters, with NaN where a run failed."""
        keys = [row.tobytes() for row in rows]
        wanted = {key: row for key, row in zip(keys, rows, strict=True) if key not in self._known}
        self.counts.cached += len(set(keys)) - len(wanted)
        done = 0
        for batch, outcomes in self._finished(np.array(list(wanted.values()))):
            with self._db:
                for row, outcome in zip(batch, outcomes, strict=True):
                    self._note(row, outcome)
            self._progress(step, (done := done + len(batch)) / len(wanted))
        outcomes = [self._known[key] for key in keys]
        self.indicators = self.indicators or next(
            (list(each) for each in outcomes if isinstance(each, dict)), []
        )
        if not self.indicators:
            raise InputError(f"{self._path.name}: every run failed ({outcomes[0]}); correct the simulation")
        table = np.array(
            [
                [each.get(name, np.nan) if isinstance(each, dict) else np.nan for name in self.indicators]
                for each in outcomes
            ]
        )
        return np.where(np.isfinite(table), table, np.nan)

    def _note(self, row: Floats, outcome: Outcome) -> None:
        self._known[row.tobytes()] = outcome
        self.counts.simulated += 1
        if isinstance(outcome, dict) and all(map(math.isfinite, outcome.values())):
            self._db.execute(
                "INSERT OR REPLACE INTO runs VALUES (?, ?)", (row.tobytes(), json.dumps(outcome))
            )
            return
        self.counts.failed += 1
        if len(self.counts.failures) < _FAILURES_KEPT:
            cause = outcome[:200] if isinstance(outcome, str) else "an indicator is NaN or infinite"
            self.counts.failures.append(
                FailedRun(cause=cause, parameters=dict(zip(self._names, row.tolist(), strict=True)))
            )

    def _attempt(
        self, batches: list[Floats], crashed: list[Floats]
    ) -> Iterator[tuple[Floats, list[Outcome]]]:
        self._pool = pool = self._pool or ProcessPoolExecutor(
            self._settings.workers or os.cpu_count(), get_context("spawn")
        )
        futures = {}
        for batch in batches:
            try:
                futures[
                    pool.submit(
                        call, self._path, self._function, self._names, batch, self._settings.timeout_seconds
                    )
                ] = batch
            except BrokenProcessPool:
                crashed.append(batch)
        for future in as_completed(futures):
            try:
                yield futures[future], future.result()
            except BrokenProcessPool:
                crashed.append(futures[future])
            except HangingModelError:
                raise InputError(
                    f"{self._path.name}: run after run takes over {self._settings.timeout_seconds:g} s; "
                    "correct the simulation, or raise [runs] timeout_seconds"
                ) from None
            except UnusableModelError as error:
                raise InputError(
                    f"{self._path.name}:{self._function} cannot be loaded ({error}); correct it"
                ) from None
        if crashed:
            pool.shutdown()
            self._pool = None

    def _finished(self, rows: Floats) -> Iterator[tuple[Floats, list[Outcome]]]:
        """A crash takes every unfinished batch with it. Those are tried alone and halved, down to the run at fault."""
        size, suspects = self._settings.batch, []
        if len(rows):
            yield from self._attempt(
                [rows[start : start + size] for start in range(0, len(rows), size)], suspects
            )
        while suspects:
            batch, crashed = suspects.pop(), []
            yield from self._attempt([batch], crashed)
            if crashed and len(batch) > 1:
                suspects += np.array_split(batch, 2)
            elif crashed:
                yield batch, ["its process crashed"]
                if (
                    self.counts.failed == self.counts.simulated >= _HOPELESS_CRASHES
                    and not self.counts.cached
                ):
                    raise InputError(
                        f"{self._path.name}: every run crashes its process or hangs; correct the simulation"
                    )
