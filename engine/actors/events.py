"""What each event does to its engine's actor."""

import zlib

import numpy as np

from ..arrays import Ints
from ..blueprint import Blueprint
from ..health.faults import MOST_UNSEEN_DRIFT, REBASING_READINGS
from ..health.recovery import MOST_AFTER
from ..messages import Alert, Event, LastPrediction, plain_word
from ..methods.interface import Maintained
from . import ledger
from .alerts import AlertWriter
from .numbering import UNCONFIRMED_READINGS
from .record import LiveScore, score
from .refusals import refusal_for
from .table import NO_ROOM, ActorTable


class EventHandler:
    def __init__(
        self, blueprint: Blueprint, table: ActorTable, method: Maintained | None, alerts: AlertWriter
    ) -> None:
        self._blueprint, self._table, self._method, self._alerts = blueprint, table, method, alerts

    def apply(self, event: Event, alerts: list[Alert], scores: list[LiveScore]) -> None:
        """Raises RejectedError, or adds to the lists."""
        table, slot = self._table, self._table.slots.get(event.engine)
        if slot is not None and self._is_late(slot, event):
            raise refusal_for(ledger.LATE, event.cycle, table["ledger"][slot]["cycle"], self._blueprint)
        is_remembered = event.event == "overhaul" or (event.event == "maintenance" and self._method)
        if is_remembered and (slot := int(table.find([event.engine])[0])) == NO_ROOM:
            raise refusal_for(ledger.FULL, event.cycle, 0, self._blueprint)
        if slot is None:
            return
        if event.event == "sensor_change":
            for name in self._blueprint.channels:
                if event.sensor in (name, *self._blueprint.model.as_sent([name])):
                    self._change_sensor(slot, name)
        elif event.event == "maintenance":
            self._maintain(slot, event)
        else:
            self._end_life(slot, event, alerts, scores)

    def _is_late(self, slot: int, event: Event) -> bool:
        """It is not, if only by a leap of the counter that may yet be taken back."""
        numbering = self._table["numbering"][slot]
        is_skipped = numbering["take_off"] <= event.cycle < numbering["landing"]
        return event.cycle < self._table["ledger"][slot]["cycle"] and not (
            is_skipped and numbering["since"] < UNCONFIRMED_READINGS
        )

    def _end_life(self, slot: int, event: Event, alerts: list[Alert], scores: list[LiveScore]) -> None:
        table = self._table
        if (entry := table["ledger"][slot])["predicted"]:
            last = LastPrediction(cycle=entry["cycle"].item(), health=round(entry["health"].item(), 6))
            alerts.append(self._alerts.ended(event, table["alert"][slot]["level"], last))
        if event.event == "failure" and table["ledger"][slot]["seen"]:
            scores.append(score(table["record"][slot], event.cycle))
        if event.event != "overhaul":
            table.remove(event.engine)
            return
        entry["seen"], entry["predicted"], entry["overhauled"] = 0, 0, 1
        table["alert"][slot] = table["filter"][slot] = table["maintenance"][slot] = 0
        table.pending.pop(slot, None)
        if self._method:
            table["work"][slot] = table["last work"][slot] = b""

    def _maintain(self, slot: int, event: Event) -> None:
        table, action = self._table, event.action or ""
        entry, done = table["ledger"][slot], table["maintenance"][slot]
        if event.cycle > entry["cycle"] + self._blueprint.max_jump and entry["seen"]:
            raise refusal_for(ledger.JUMP, event.cycle, entry["cycle"], self._blueprint)
        # The last few are remembered, so that an event that is sent twice is applied once.
        fingerprint = zlib.crc32(f"{event.cycle} {plain_word(action)}".encode()) | 1
        if fingerprint in done or entry["overhauled"]:
            return
        done[:] = [fingerprint, *done[:-1]]
        if self._blueprint.model.phases:  # What is still waiting is from before the work.
            table["gathering"][slot]["present"] = 0
        table["recent wear"][slot]["reported"] = MOST_AFTER + 2
        if self._method:
            memory = table["sensors"][slot]
            memory["scatter"] = np.maximum(memory["scatter"], MOST_UNSEEN_DRIFT)  # The next leap is no spike.
            age = max(event.cycle - int(entry["origin"]), 0)
            spelt = self._method.maintain(table["filter"][slot], action, age, not entry["seen"])
            table["work"][slot] += " ".join(spelt.split()).encode(errors="replace") + b"\n"

    def _change_sensor(self, slot: int, name: str) -> None:
        """The new sensor's offset is found from the others, over its first readings."""
        blueprint = self._blueprint
        if name in blueprint.sensors:
            memory = self._table["sensors"][slot, j := blueprint.sensors.index(name)]
            memory["rebasing"], memory["stepped"], memory["leaps"], memory["scatter"] = (
                REBASING_READINGS,
                0,
                0,
                1,
            )
            if self._method:
                self._method.change_sensor(self._table["filter"][slot], j)
        if name in blueprint.windowed:
            self._table["window"][slot, blueprint.windowed.index(name)] = np.nan


def lines_of(work: bytes) -> list[str]:
    return work.decode(errors="ignore").splitlines()


def take_work(table: ActorTable, slots: Ints) -> dict[int, list[str]]:
    """The actions that each reading is the first to follow, by its row."""
    work, last, found = table["work"], table["last work"], {}
    last[slots] = b""
    for row in np.flatnonzero(work[slots]).tolist():
        if text := work[slot := slots[row]]:
            found[row], work[slot] = lines_of(text), b""
            last[slot] = b"" if slot in slots[row + 1 :] else text
    return found
