"""Noticing that a feed tells the model nothing. This looks across engines, so it reaches only the log."""

from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence

import numpy as np

from .actors.outcome import Outcome
from .columns import IMPLAUSIBLE_VALUES, MISSING_SENSORS, NO_MEASUREMENT, PARTIAL_CYCLE
from .doubts import DoubtLog
from .errors import RejectedError, listing
from .health.faults import IMPLAUSIBLE, MISSING
from .model import Model
from .phases import MOST_PHASES
from .wire.diagnosis import ONE_TAG_REMEDY, no_sensor_matches

NamesAt = Callable[[int], Collection[str] | None]
"""The channels named by the message at a place in the batch, or None if it is no reading."""
Trouble = tuple[str, str]
"""A kind of trouble, and the line that tells of it."""

FEWEST = 5
WINDOW = 50
"""Messages are judged together from the `FEWEST` on, and the count starts again after this many."""
QUIET = 10_000
"""Trouble is told again only if it comes back after this many messages without it."""
LASTING = 10
"""An engine's implausible readings in a row. Fewer are an outage, which its predictions' flags tell of."""

_REMEDIES = {
    "malformed": "send one JSON object a line or a record",
    "invalid": "`onwing schema reading` shows what a reading holds",
    "too_large": "see the limits in docs/data.md",
    "late": "send each engine's cycles in order and once, and an overhaul event before a counter restarts",
    "conflict": "send one message for each engine and cycle",
    "jump": "check that the cycle is a count of flights, or raise [stream] max_jump",
}


class FeedCheck:
    def __init__(self, model: Model) -> None:
        self._sensors, self._sent = model.sensors.names, model.as_sent(model.sensors.names)
        self._judged = [*self._sensors, *model.conditions]
        self._phases, self._messages = model.phases, 0
        self._unphased, self._doubts = 0, DoubtLog(model)
        self._last_found: dict[str, int] = {}
        self._named = np.zeros(len(self._judged), bool)
        self._runs: dict[str, tuple[int, int]] = {}
        """For an engine, the number of its last implausible reading, and how many came in a row."""
        self._restart()

    def _restart(self) -> None:
        self._count = self._answered = 0
        self._refused: Counter[str] = Counter()
        self._examples: dict[str, RejectedError] = {}
        self._absent = np.ones(len(self._sensors), bool)
        self._seen: dict[str, None] = {}
        self._widest = 0
        """The most channels that one of the sampled messages named."""

    def observe(self, outcome: Outcome, names_at: NamesAt) -> list[str]:
        """What is newly wrong with the feed, after this batch."""
        size = len(outcome.engines) + outcome.repeats + len(outcome.rejected)
        self._messages, self._count = self._messages + size, self._count + size
        self._answered += len(outcome.engines)
        for refusal in outcome.rejected.values():
            self._refused[refusal.reason] += 1
            self._examples.setdefault(refusal.reason, refusal)
        flags = outcome.results.summary["flags"]
        if self._absent.any() and (flags & MISSING_SENSORS).all():
            self._absent &= (outcome.results.sensor_states[:, : len(self._sensors)] == MISSING).all(axis=0)
        else:
            self._absent[:] = False
        if self._absent.all() or self._mostly_refused:
            self._sample(sorted([*outcome.positions[:WINDOW].tolist(), *outcome.rejected])[:WINDOW], names_at)

        lines = (
            self._news(self._troubles(enough=self._count >= FEWEST))
            + self._implausible(outcome)
            + self._unused_phases(outcome)
            + self._doubts.observe(outcome)
        )
        if self._count >= WINDOW:
            self._restart()
        return lines

    def conclude(self) -> list[str]:
        """What is wrong with a feed that has ended too soon to be judged."""
        return self._news(self._troubles(enough=self._messages < FEWEST))

    @property
    def _mostly_refused(self) -> bool:
        return 2 * self._refused.total() > self._count

    def _sample(self, positions: Sequence[int], names_at: NamesAt) -> None:
        for names in filter(None, map(names_at, positions)):
            self._seen |= dict.fromkeys(names)
            self._widest = max(self._widest, len(names))

    def _news(self, troubles: Iterator[Trouble]) -> list[str]:
        return [line for kind, line in troubles if self._is_new(kind)]

    def _is_new(self, kind: str) -> bool:
        last, self._last_found[kind] = self._last_found.get(kind), self._messages
        return last is None or self._messages - self._count - last >= QUIET

    def _troubles(self, enough: bool) -> Iterator[Trouble]:
        one_tag = self._widest == 1 and len(self._seen) > 1
        absent = [name for name, is_absent in zip(self._sensors, self._absent, strict=True) if is_absent]
        if self._absent.all() and self._seen and self._seen.keys().isdisjoint(self._sent):
            if enough or self._widest > 1:
                yield "names", f"no sensor is being used, as {no_sensor_matches(self._seen, self._sent)}"
        elif enough and self._answered and self._absent.all():
            cause = (
                f"the feed has one tag a message, so {ONE_TAG_REMEDY}"
                if one_tag
                else f"no value has come for {listing(absent)}, so check the feed"
            )
            yield "values", f"no sensor is being used, and predictions rest on age alone; {cause}"
        elif self._answered >= FEWEST and 2 * len(absent) > len(self._sensors):
            share = f"{len(absent)} of the model's {len(self._sensors)} sensors"
            yield "some", f"no value has come for {share}: {listing(absent)}; check their names in the feed"
        if enough and self._mostly_refused:
            yield self._refusals(one_tag)

    def _refusals(self, one_tag: bool) -> Trouble:
        ((reason, _),) = self._refused.most_common(1)
        cause, _, remedy = self._examples[reason].detail[:600].partition("; ")
        if one_tag and "conflict" in self._refused:
            remedy = f"the feed has one tag a message, so {ONE_TAG_REMEDY}"
        elif reason == "conflict" and self._widest > 1:
            remedy = ""
        share = f"{self._refused.total():,} of the last {self._count:,}"
        return (
            reason,
            f"most readings are refused ({share}), mainly as {reason}: {' '.join(cause.split())}; "
            f"{remedy or _REMEDIES[reason]}",
        )

    def _unused_phases(self, outcome: Outcome) -> list[str]:
        flags = outcome.results.summary["flags"]
        if (
            not self._phases
            or not len(flags)
            or not (flags & NO_MEASUREMENT).all()
            or not (flags & PARTIAL_CYCLE).all()
        ):
            self._unphased = 0
            return []
        self._unphased += len(flags)
        if self._unphased <= MOST_PHASES or not self._is_new("phases"):
            return []
        sent = listing(list(dict.fromkeys(phase or "none" for phase in outcome.phases or [None])))
        return [
            f"no reading is being used, as the model needs the phases {listing(self._phases)} "
            f"and has got {sent}; set each reading's phase"
        ]

    def _implausible(self, outcome: Outcome) -> list[str]:
        for event in outcome.events:
            self._runs.pop(event.engine, None)
        rows = np.flatnonzero(outcome.results.summary["flags"] & IMPLAUSIBLE_VALUES)
        if not len(rows):
            return []
        if self._is_new("units"):
            self._named[:] = False
        wrong = outcome.results.sensor_states[rows] == IMPLAUSIBLE
        unnamed = (wrong & ~self._named).any(axis=1)
        for row, columns in zip(rows[unnamed].tolist(), wrong[unnamed], strict=True):
            engine, number = outcome.engines[int(row)], int(outcome.stamps["seen"][row])
            last, run = self._runs.get(engine, (0, 0))
            self._runs[engine] = number, (run := run + 1 if number == last + 1 else 1)
            if run >= LASTING:
                self._named |= columns
                self._runs.clear()
                names = listing([self._judged[k] for k in np.flatnonzero(columns)])
                return [
                    f"engine {listing([engine])} has sent {run} readings in a row with values that cannot "
                    f"be right, which are not used: {names}; look for a change of units, or for an outage"
                ]
        return []
