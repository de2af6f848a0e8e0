"""Each actor's record of where it is in its life, which decides whether a reading is accepted."""

import math

import numpy as np

from .. import limits
from ..arrays import Floats, Ints, Rows
from ..columns import P50, Results
from ..jit import jit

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


def screen(cycles: Ints, values: Floats) -> Ints:
    """The verdicts that need no actor's state."""
    verdicts = np.full(len(cycles), ACCEPTED)
    verdicts[(np.abs(values) > limits.MAGNITUDE).any(axis=1) | (cycles < 0) | (cycles > limits.CYCLE)] = (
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
def admit(cycles: Ints, values: Floats, ledgers: Rows, max_jump: int, verdicts: Ints, stamps: Rows) -> None:
    """Judge each reading in order. An accepted one gets its stamp; a refused one, its actor's last cycle."""
    for i, cycle in enumerate(cycles):
        if verdicts[i] != ACCEPTED:
            continue
        stamp = stamps[i]
        ledger, fingerprint = ledgers[stamp["slot"]], _fingerprint(values[i])
        elapsed = cycle - ledger["cycle"] if ledger["seen"] else 1
        if cycle == ledger["cycle"] and fingerprint == ledger["fingerprint"]:
            verdicts[i] = REPEAT
        elif elapsed == 0:
            verdicts[i] = CONFLICT
        elif elapsed < 0:
            verdicts[i] = LATE
        elif elapsed > max_jump:
            verdicts[i] = JUMP
        else:
            if ledger["overhauled"]:
                ledger["origin"], ledger["overhauled"] = cycle - 1, 0
            stamp["age"], stamp["seen"], stamp["elapsed"] = cycle - ledger["origin"], ledger["seen"], elapsed
            ledger["cycle"], ledger["fingerprint"] = cycle, fingerprint
            ledger["seen"] += 1
        stamp["cycle"] = ledger["cycle"]


@jit
def note_predictions(stamps: Rows, results: Results, ledgers: Rows) -> None:
    for i, stamp in enumerate(stamps):
        ledger = ledgers[stamp["slot"]]
        ledger["health"], ledger["rul"] = results.summary[i]["health"], results.quantiles[i, P50]
        ledger["predicted"] = 1
