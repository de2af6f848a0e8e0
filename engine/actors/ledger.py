"""Each actor's record of where it is in its life, which decides whether a reading is accepted."""

import math
from typing import NamedTuple

import numpy as np

from .. import maximum
from ..arrays import Floats, Ints, Row, Rows
from ..columns import P50, RESTORE, SAVE, Results
from ..kernels.jit import jit
from . import numbering as counter

LEDGER = np.dtype(
    [
        ("cycle", "<i8"),
        ("origin", "<i8"),  # The cycle before this life's first.
        ("seen", "<i8"),
        ("overhauled", "<i8"),  # The next reading starts a new life, whatever its cycle.
        ("fingerprint", "<u8"),  # Of the last reading's values.
        ("predicted", "<i8"),  # Whether the next two, kept for the metrics, have been set.
        ("health", "<f8"),
        ("rul", "<f8"),
    ]
)

ACCEPTED, REPEAT, LATE, CONFLICT, JUMP, OUT_OF_RANGE, FULL = range(7)


class Rules(NamedTuple):
    cadence: int
    max_jump: int


def screen(cycles: Ints, values: Floats) -> Ints:
    """The verdicts that need no actor's state."""
    verdicts = np.full(len(cycles), ACCEPTED)
    verdicts[(np.abs(values) > maximum.MAGNITUDE).any(axis=1) | (cycles < 0) | (cycles > maximum.CYCLE)] = (
        OUT_OF_RANGE
    )
    return verdicts


@jit
def _fingerprint(values: Floats) -> np.uint64:
    digest = np.uint64(0xCBF29CE484222325)
    for value in values:
        bits = np.uint64(1) if math.isnan(value) else np.float64(value + 0.0).view(np.uint64)
        digest = (digest ^ bits) * np.uint64(0x9E3779B97F4A7C15)
        digest ^= digest >> np.uint64(29)
    return digest


@jit
def _note_phase(phases: Rows, code: int, fingerprint: np.uint64) -> int:
    """For a further reading of the last cycle. An entry is a phase's code, above a part of its fingerprint."""
    entry = code << 16 | int(fingerprint >> np.uint64(48))
    for k in range(len(phases) if code else 0):
        if not phases[k]:
            phases[k] = entry
            return ACCEPTED
        if phases[k] >> 16 == code:
            return REPEAT if phases[k] == entry else CONFLICT
    return CONFLICT


@jit
def _judge(cycle: int, fingerprint: np.uint64, ledger: Row, numbering: Row, rules: Rules, stamp: Row) -> int:
    """An accepted reading gets its stamp's `elapsed`, and what that means."""
    usual, last = counter.usual_interval(numbering, rules.cadence), ledger["cycle"]
    elapsed, remedy = cycle - last if ledger["seen"] else rules.cadence, counter.NONE
    if cycle == last and fingerprint == ledger["fingerprint"]:
        return REPEAT
    if elapsed == 0:
        return CONFLICT
    if not 0 < elapsed <= rules.max_jump:
        remedy = counter.note_refusal(numbering, cycle, np.uint32(fingerprint), last, usual)
        if remedy == counter.NONE:
            return LATE if elapsed < 0 else JUMP

    is_leap, stamp["checkpoint"] = elapsed > counter.LEAP * usual, 0
    if remedy == counter.GO_BACK:
        elapsed, ledger["origin"], numbering["landing"] = (
            cycle - numbering["take_off"],
            numbering["origin"],
            0,
        )
        stamp["checkpoint"] = RESTORE
    elif remedy == counter.START_AGAIN:
        elapsed, ledger["origin"], ledger["seen"] = rules.cadence, 0, 0
    elif is_leap and counter.note_leap(numbering, last, cycle, ledger["origin"], usual):
        stamp["checkpoint"] = SAVE
    if remedy == counter.RENUMBER:
        elapsed = numbering["run"] * usual
        ledger["origin"] += cycle - last - elapsed
    stamp["elapsed"], stamp["gap"] = elapsed, elapsed > counter.GAP * usual
    return ACCEPTED


@jit
def admit(
    cycles: Ints,
    codes: Ints,
    values: Floats,
    ledgers: Rows,
    numberings: Rows,
    phases: Rows,
    rules: Rules,
    verdicts: Ints,
    stamps: Rows,
) -> None:
    """Judge each reading in order. An accepted one gets its stamp; a refused one, its actor's last cycle."""
    for i, cycle in enumerate(cycles):
        if verdicts[i] != ACCEPTED:
            continue
        stamp, fingerprint = stamps[i], _fingerprint(values[i]) + np.uint64(codes[i])
        ledger, numbering, own = ledgers[stamp["slot"]], numberings[stamp["slot"]], phases[stamp["slot"]]
        verdicts[i] = _judge(cycle, fingerprint, ledger, numbering, rules, stamp)
        if verdicts[i] == CONFLICT:
            verdicts[i] = _note_phase(own, codes[i], fingerprint)
        elif verdicts[i] == ACCEPTED:
            own[:] = 0
            _note_phase(own, codes[i], fingerprint)
            counter.note_acceptance(
                numbering, cycle, np.uint32(fingerprint), stamp["elapsed"], not ledger["seen"]
            )
        if verdicts[i] == ACCEPTED:
            if ledger["overhauled"]:
                ledger["origin"], ledger["overhauled"] = cycle - 1, 0
            stamp["age"], stamp["seen"] = cycle - ledger["origin"], ledger["seen"]
            ledger["cycle"], ledger["fingerprint"] = cycle, fingerprint
            ledger["seen"] += 1
        stamp["cycle"] = ledger["cycle"]


@jit
def note_predictions(stamps: Rows, results: Results, ledgers: Rows) -> None:
    for i, stamp in enumerate(stamps):
        ledger = ledgers[stamp["slot"]]
        ledger["health"], ledger["rul"] = results.summary[i]["health"], results.quantiles[i, P50]
        ledger["predicted"] = 1
