"""What changed before the dashboard started, from the forecasts that a fleet file has on record."""

from collections.abc import Iterable, Iterator, Sequence

from msgspec.structs import replace

from ..engine.messages import AlertLevel
from ..engine.times import moment_of
from ..state.reader import Said
from .changes import Change
from .history import History, history_of
from .published import Summary


def when_of(time: str | None, written: str) -> float:
    """A message's own time, or else when the file took it in."""
    return moment_of(time) or moment_of(written) or 0.0


def changes_of_level(record: Iterable[Said], is_whole: bool) -> Iterator[Change]:
    """In a record that is not whole, the level before an engine's first row is unknown."""
    levels: dict[str, AlertLevel] = {}
    for said in record:
        previous = levels.get(said.engine, "none" if is_whole else said.alert)
        if said.alert != previous:
            when = when_of(said.time, said.said_at)
            yield Change(said.engine, said.cycle, previous, said.alert, when, said.rul_p50)
        levels[said.engine] = said.alert


def medians_said(record: Sequence[Said], present: Summary) -> History:
    """Of one engine, in this life and by this model. Only the ages and the medians are true."""
    origin, points = present.cycle - present.age, [present]
    bare = replace(present, deviations={}, causes={}, maintenance=[], flags=[], revision=0)
    for said in reversed(record):
        if said.model != present.model or not origin < said.cycle <= points[-1].cycle:
            break
        if said.cycle < points[-1].cycle and said.rul_p50 is not None:
            rul = replace(present.rul, p50=said.rul_p50)
            points.append(replace(bare, cycle=said.cycle, age=said.cycle - origin, rul=rul))
    return history_of(reversed(points))
