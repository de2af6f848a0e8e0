"""Predictions as JSON Lines.

Building a dictionary for each prediction costs several times as much as computing it, so the JSON
is written straight from the columns. `messages.Prediction` states the format, and reads it back.
A number that is NaN or infinite is written as null.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Bytes, Floats, Rows, floats
from ..blueprint import Blueprint
from ..columns import CV_LEFT_OUT, FLAGS, LEVEL_NAMES, P05, P50, P95, QUANTILE_NAMES, RAISED, Results
from ..health.faults import SOUND, STATES
from ..kernels.jit import jit
from ..messages import SCHEMA_VERSION
from ..parameters import UNDETERMINED
from ..uncertainty.pedigree import factor_cv
from .text import (
    NUMBER_BYTES,
    Texts,
    as_texts,
    close,
    put,
    put_byte,
    put_fixed,
    put_significant,
    put_text,
    put_whole,
)

_CYCLE_DECIMALS = 3
_FRACTION_DECIMALS = 6
_COMMA, _COLON = b",:"
_FIXED_BYTES = 1_200  # The keys and numbers that every prediction has, with room to spare.
_CAUSE_BYTES = 300
_NO_PHASES, _NO_WORK = as_texts([None]), as_texts([[]])


class Names(NamedTuple):
    """The names and constants that are the same in all of a fleet's predictions."""

    model: Texts
    flags: Texts
    alerts: Texts
    modes: Texts
    sensor_states: Texts
    quantiles: Texts
    horizons: Texts
    sensors: Texts
    windowed: Texts
    drivers: int
    cv_pedigree: float
    ceiling: float
    causes: Texts
    limits: Floats
    largest_factor: Texts
    largest_factor_cv: float


@jit
def _item(out: Bytes, at: int, names: Texts, index: int, after: int) -> int:
    """Write a name, and then the comma or colon `after`."""
    return put_byte(out, put_text(out, at, names, index), after)


@jit
def _put_life(out: Bytes, at: int, cycle: int, i: int, results: Results, names: Names) -> int:
    summary, quantiles = results.summary[i], results.quantiles[i]
    at = put_fixed(out, put(out, at, b',"rul":{"mean":'), summary["rul_mean"], _CYCLE_DECIMALS)
    for q, cycles in enumerate(quantiles):
        at = put_fixed(
            out, _item(out, put(out, at, b","), names.quantiles, q, _COLON), cycles, _CYCLE_DECIMALS
        )
    at = put(out, at, b'},"eol":{')
    for q in (P05, P50, P95):
        at = put_fixed(out, _item(out, at, names.quantiles, q, _COLON), cycle + quantiles[q], _CYCLE_DECIMALS)
        at = put(out, at, b",")
    at = close(out, at, b'},"risk":{')
    for h, risk in enumerate(results.risks[i, :-RAISED]):
        at = put(
            out, put_fixed(out, _item(out, at, names.horizons, h, _COLON), risk, _FRACTION_DECIMALS), b","
        )
    at = put_significant(out, close(out, at, b'},"filter":{"alpha":'), summary["alpha"])
    at = put_significant(out, put(out, at, b',"beta":'), summary["beta"])
    at = put_fixed(out, put(out, at, b',"rul":'), summary["filter_rul"], _CYCLE_DECIMALS)
    at = put_fixed(out, put(out, at, b',"baseline":'), summary["baseline"], _FRACTION_DECIMALS)
    at = put_significant(out, put(out, at, b',"ceiling":'), names.ceiling)
    return put(out, at, b"}")


@jit
def _leading_driver(shares: Floats, after: int) -> int:
    """Return the sensor that ranks next after sensor `after` by its share, or -1 if no positive share is left.

    For the sensor with the largest share, `after` is -1.
    """
    ceiling = shares[after] if after >= 0 else math.inf
    best, largest = -1, 0.0
    for j, share in enumerate(shares):
        if share > largest and (share < ceiling or (share == ceiling and j > after)):
            best, largest = j, share
    return best


@jit
def _put_drivers(out: Bytes, at: int, shares: Floats, names: Names) -> int:
    at, j = put(out, at, b',"drivers":{'), -1
    for _ in range(names.drivers):
        j = _leading_driver(shares, j)
        if j < 0:
            break
        # Rounded down, so that the published shares never add up to more than 1.
        scaled = shares[j] * 1e4 + 1e-6
        share = np.floor(scaled) / 1e4 if math.isfinite(scaled) else shares[j]
        at = put(out, put_fixed(out, _item(out, at, names.sensors, j, _COLON), share, 4), b",")
    return close(out, at, b"}")


@jit
def _put_deviations(out: Bytes, at: int, shares: Floats, deviations: Floats, names: Names) -> int:
    at, j = put(out, at, b',"deviations":{'), -1
    for _ in range(names.drivers):
        j = _leading_driver(shares, j)
        if j < 0:
            break
        at = put(out, put_significant(out, _item(out, at, names.sensors, j, _COLON), deviations[j]), b",")
    return close(out, at, b"}")


@jit
def _put_causes(out: Bytes, at: int, causes: Rows, names: Names) -> int:
    at = put(out, at, b',"causes":{')
    for c, cause in enumerate(causes):
        at = put(out, _item(out, at, names.causes, c, _COLON), b'{"rul":{"mean":')
        at = put_fixed(out, at, cause["mean"], _CYCLE_DECIMALS)
        at = put_fixed(out, put(out, at, b',"p05":'), cause["p05"], _CYCLE_DECIMALS)
        at = put_fixed(out, put(out, at, b',"p50":'), cause["p50"], _CYCLE_DECIMALS)
        at = put_fixed(out, put(out, at, b',"p95":'), cause["p95"], _CYCLE_DECIMALS)
        at = put_fixed(out, put(out, at, b'},"first":'), cause["first"], _FRACTION_DECIMALS)
        at = put_significant(out, put(out, at, b',"level":'), cause["level"])
        at = put_significant(out, put(out, at, b',"rate":'), cause["rate"])
        at = put(out, put_significant(out, put(out, at, b',"limit":'), names.limits[c]), b"},")
    return close(out, at, b"}")


@jit
def _put_sensors(out: Bytes, at: int, states: Bytes, names: Names) -> int:
    at = put(out, at, b',"sensors":{')
    for j, state in enumerate(states):
        if state != SOUND:
            at = _item(out, _item(out, at, names.sensors, j, _COLON), names.sensor_states, int(state), _COMMA)
    return close(out, at, b"}")


@jit
def _put_uncertainty(out: Bytes, at: int, i: int, results: Results, names: Names) -> int:
    summary = results.summary[i]
    at = put_whole(out, put(out, at, b',"uncertainty":{"cycles":'), summary["window"])
    at = put_significant(out, put(out, at, b',"cv_total":'), summary["cv_total"])
    at = put_significant(out, put(out, at, b',"cv_measured":'), summary["cv_measured"])
    at = put_significant(out, put(out, at, b',"cv_pedigree":'), names.cv_pedigree)
    at = put(out, at, b',"cv":{')
    largest, largest_cv = -1, names.largest_factor_cv
    for c, cv in enumerate(results.cvs[i]):
        if not math.isnan(cv):
            at = put(out, put_significant(out, _item(out, at, names.windowed, c, _COLON), cv), b",")
            if cv > largest_cv:
                largest, largest_cv = c, cv
    at = close(out, at, b'},"correlations":[')
    for k in range(summary["pairs"]):
        pair = results.pairs[k, i]
        at = _item(out, put(out, at, b'{"between":['), names.windowed, pair["first"], _COMMA)
        at = put_text(out, at, names.windowed, pair["second"])
        at = put_fixed(out, put(out, at, b'],"rho":'), pair["rho"], _FRACTION_DECIMALS)
        at = put(out, put_fixed(out, put(out, at, b',"p":'), pair["p"], 9), b"},")
    at = close(out, at, b'],"left_out":[')
    if summary["flags"] & CV_LEFT_OUT:
        for c, cv in enumerate(results.cvs[i]):
            if math.isnan(cv):
                at = _item(out, at, names.windowed, c, _COMMA)
    at = close(out, at, b'],"largest":')
    at = (
        put_text(out, at, names.windowed, largest)
        if largest >= 0
        else put_text(out, at, names.largest_factor, 0)
    )
    return put(out, put_fixed(out, put(out, at, b',"scatter":'), summary["scatter"], _CYCLE_DECIMALS), b"}")


@jit
def put_predictions(
    out: Bytes,
    engines: Texts,
    times: Texts,
    phases: Texts,
    work: Texts,
    stamps: Rows,
    results: Results,
    names: Names,
) -> int:
    """Write one line for each stamp, and return their length. If that exceeds `len(out)`, they did not fit."""
    at = 0
    for i, stamp in enumerate(stamps):
        summary = results.summary[i]
        at = put_whole(out, put(out, at, b'{"schema":'), SCHEMA_VERSION)
        at = put_text(out, put(out, at, b',"engine":'), engines, i)
        at = put_whole(out, put(out, at, b',"cycle":'), stamp["cycle"])
        at = put_whole(out, put(out, at, b',"age":'), stamp["age"])
        at = put_text(out, put(out, at, b',"time":'), times, i)
        at = put_text(out, put(out, at, b',"model":'), names.model, 0)
        at = put(out, at, b',"flags":[')
        for bit in range(len(FLAGS)):
            if summary["flags"] >> bit & 1:
                at = _item(out, at, names.flags, bit, _COMMA)
        at = put_text(out, close(out, at, b'],"alert":'), names.alerts, summary["alert"])
        at = put_fixed(out, put(out, at, b',"health":'), summary["health"], _FRACTION_DECIMALS)
        at = _put_life(out, at, stamp["cycle"], i, results, names)
        at = _put_drivers(out, at, results.shares[i], names)
        at = put_text(out, put(out, at, b',"mode":'), names.modes, summary["mode"])
        at = _put_sensors(out, at, results.sensor_states[i], names)
        at = _put_uncertainty(out, at, i, results, names)
        at = _put_deviations(out, at, results.shares[i], results.deviations[i], names)
        at = put_text(out, put(out, at, b',"phase":'), phases, i if len(phases.starts) > 2 else 0)
        at = _put_causes(out, at, results.causes[i], names)
        at = put_text(out, put(out, at, b',"maintenance":'), work, i if len(work.starts) > 2 else 0)
        at = put_whole(out, put(out, at, b',"revision":'), stamp["revision"])
        at = put(out, at, b"}\n")
    return at


def names_of(blueprint: Blueprint) -> Names:
    factors = {factor.name: factor_cv(factor) for factor in blueprint.settings.uncertainty.pedigree}
    largest_cv, signatures = max(factors.values(), default=0.0), blueprint.model.signatures
    return Names(
        model=as_texts([blueprint.model.id]),
        flags=as_texts(FLAGS),
        modes=as_texts([None, UNDETERMINED, *(signatures.names if signatures else ())]),
        alerts=as_texts(LEVEL_NAMES),
        sensor_states=as_texts(STATES),
        quantiles=as_texts(QUANTILE_NAMES),
        horizons=as_texts([str(cycles) for cycles in blueprint.horizons]),
        sensors=as_texts(blueprint.screened),
        windowed=as_texts(blueprint.windowed),
        drivers=blueprint.settings.stream.drivers,
        cv_pedigree=blueprint.cv_pedigree,
        largest_factor=as_texts([max(factors, key=factors.__getitem__) if largest_cv else None]),
        largest_factor_cv=largest_cv,
        ceiling=blueprint.model.method.ceiling or math.nan,
        causes=as_texts([cause.name for cause in blueprint.causes]),
        limits=floats([math.nan if cause.limit is None else cause.limit for cause in blueprint.causes]),
    )


class PredictionEncoder:
    """Writes predictions into a buffer of an estimated size, and again into a larger one if that was too small."""

    def __init__(self, names: Names) -> None:
        self._names = names
        lists = (
            names.flags,
            names.modes,
            names.horizons,
            names.sensors,
            names.sensors,
            names.windowed,
            names.windowed,
            names.largest_factor,
            names.sensors,
        )
        self._row_bytes = _FIXED_BYTES + sum(
            len(texts.data) + NUMBER_BYTES * len(texts.starts) for texts in lists
        )
        self._row_bytes += len(names.causes.data) + _CAUSE_BYTES * len(names.limits)
        self._pair_bytes = 40 + 2 * NUMBER_BYTES + 2 * int(np.diff(names.windowed.starts).max(initial=0))

    def __call__(
        self,
        engines: Sequence[str],
        times: Sequence[str | None] | None,
        phases: Sequence[str | None] | None,
        work: Mapping[int, list[str]],
        stamps: Rows,
        results: Results,
    ) -> bytes:
        engine_texts, time_texts = as_texts(engines), as_texts(times or [None] * len(engines))
        phase_texts = as_texts(phases) if phases else _NO_PHASES
        work_texts = as_texts([work.get(row, []) for row in range(len(stamps))]) if work else _NO_WORK
        return self.lines((engine_texts, time_texts, phase_texts, work_texts), stamps, results)

    def room(self, texts: Sequence[Texts], rows: int, pairs: int) -> int:
        """Estimate the bytes for `rows` predictions that list `pairs` correlations between them."""
        return sum(len(each.data) for each in texts) + rows * self._row_bytes + pairs * self._pair_bytes

    def lines(self, texts: Sequence[Texts], stamps: Rows, results: Results) -> bytes:
        """Return one whole line for each prediction. `texts` are the engines, times, phases and work."""
        room = self.room(texts, len(stamps), int(results.summary["pairs"].sum()))
        out, length = self.write(texts, stamps, results, room)
        while length > len(out):
            out, length = self.write(texts, stamps, results, length)
        return out[:length].tobytes()

    def write(self, texts: Sequence[Texts], stamps: Rows, results: Results, room: int) -> tuple[Bytes, int]:
        """Return a new buffer of `room` bytes and the length of its text, which is incomplete if it exceeds `room`."""
        out, (engines, times, phases, work) = np.empty(room, np.uint8), texts
        return out, put_predictions(out, engines, times, phases, work, stamps, results, self._names)
