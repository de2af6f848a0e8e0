"""Each actor's record of where it is in its life, which decides whether a reading is accepted."""

import math
from typing import NamedTuple

import numpy as np

from .. import maximum
from ..arrays import Floats, Ints, Row, Rows
from ..columns import P50
from ..kernels.jit import jit
from . import numbering as counter

LEDGER = np.dtype(
    [
        ("cycle", "<i8"),
        ("origin", "<i8"),  # The cycle before this life's first.
        ("seen", "<i8"),
        (
            "overhauled",
            "<i8",
        ),  # OVERHAULED or RETIRED: the next new reading starts a life, whatever its cycle.
        ("fingerprint", "<u8"),  # Of the last reading's values.
        ("predicted", "<i8"),  # Whether the next two, kept for the metrics, have been set.
        ("health", "<f8"),
        ("rul", "<f8"),
    ]
)

OVERHAULED, RETIRED = 1, 2
RECALLED = 128
RECALL = np.dtype(
    [
        ("due", "<i4"),  # A reading of this cycle or later follows work that is waiting, or 0.
        ("ended", "<i4"),  # The cycle at which the last life ended, or 0.
        ("restarts", "<i4"),  # Of the cycle counter.
        ("next", "<i4"),
        ("marks", "<u2", (RECALLED,)),  # A ring, with one for each of the latest readings.
    ]
)

ACCEPTED, REPEAT, LATE, CONFLICT, JUMP, OUT_OF_RANGE, FULL, ENDED = range(8)


class Rules(NamedTuple):
    cadence: int
    max_jump: int


class Readings(NamedTuple):
    cycles: Ints
    codes: Ints
    """Of their phases."""
    values: Floats


class Books(NamedTuple):
    """The actors' parts that admit a reading."""

    ledgers: Rows
    numberings: Rows
    phases: Rows
    recalls: Rows


def ledger_of(actor: bytes) -> Row:
    """An exported actor begins with its ledger, whatever its model and its format."""
    return np.frombuffer(actor, LEDGER, 1)[0]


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
def _is_usual(
    cycle: int, elapsed: int, usual: int, ledger: Row, numbering: Row, recall: Row, rules: Rules
) -> bool:
    may_be_an_old_life = ledger["overhauled"] or (numbering["run"] and cycle <= recall["ended"])
    is_near = 0 < elapsed <= min(rules.max_jump, counter.LEAP * usual)
    return is_near and not may_be_an_old_life and not 0 < recall["due"] <= cycle


@jit
def _accept(cycle: int, stamp: Row, ledger: Row, recall: Row) -> None:
    recall["marks"][recall["next"]], recall["next"] = stamp["mark"], (recall["next"] + 1) % RECALLED
    recall["restarts"] += cycle < ledger["cycle"]
    stamp["restarts"] = recall["restarts"]
    if ledger["overhauled"]:
        ledger["origin"], ledger["overhauled"] = cycle - 1, 0
    stamp["age"], stamp["seen"] = cycle - ledger["origin"], ledger["seen"]
    ledger["cycle"], ledger["fingerprint"] = cycle, stamp["fingerprint"]
    ledger["seen"] += 1


@jit
def admit(start: int, readings: Readings, books: Books, rules: Rules, verdicts: Ints, stamps: Rows) -> int:
    """Judge the readings in order, up to the first unusual one, and return its row.

    An accepted reading gets its stamp, and a refused one its actor's last cycle. An unusual one is
    accepted once its stamp has been given its `elapsed`.
    """
    for i in range(start, len(stamps)):
        if verdicts[i] != ACCEPTED:
            continue
        stamp, cycle, code, slot = stamps[i], readings.cycles[i], readings.codes[i], stamps[i]["slot"]
        ledger, numbering, phases = books.ledgers[slot], books.numberings[slot], books.phases[slot]
        stamp["fingerprint"] = fingerprint = _fingerprint(readings.values[i]) + np.uint64(code)
        stamp["mark"] = np.uint16(fingerprint >> np.uint64(32)) ^ np.uint16(cycle)
        stamp["usual"] = usual = counter.usual_interval(numbering, rules.cadence)
        elapsed = cycle - ledger["cycle"] if ledger["seen"] else rules.cadence
        if cycle == ledger["cycle"] and fingerprint == ledger["fingerprint"]:
            verdicts[i] = REPEAT
        elif elapsed == 0:
            verdicts[i] = _note_phase(phases, code, fingerprint)
        else:
            if not stamp["elapsed"]:
                if not _is_usual(cycle, elapsed, usual, ledger, numbering, books.recalls[slot], rules):
                    return i
                stamp["elapsed"] = elapsed
            stamp["gap"], phases[:] = stamp["elapsed"] > counter.GAP * usual, 0
            _note_phase(phases, code, fingerprint)
            counter.note_acceptance(
                numbering, cycle, np.uint32(fingerprint), stamp["elapsed"], not ledger["seen"]
            )
        if verdicts[i] == ACCEPTED:
            _accept(cycle, stamp, ledger, books.recalls[slot])
        stamp["cycle"] = ledger["cycle"]
    return len(stamps)


@jit
def note_predictions(stamps: Rows, summaries: Rows, quantiles: Floats, ledgers: Rows) -> None:
    for i, stamp in enumerate(stamps):
        ledger = ledgers[stamp["slot"]]
        ledger["health"], ledger["rul"] = summaries[i]["health"], quantiles[i, P50]
        ledger["predicted"] = 1
