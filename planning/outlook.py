"""From a stream of predictions to each engine's latest word and daily use."""

import os
from codecs import BOM_UTF8
from collections import defaultdict
from collections.abc import Container, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import msgspec
from msgspec import Meta, Struct
from pydantic import BaseModel

from ..engine import InputError, maximum
from ..engine.messages import AlertLevel
from ..engine.tables.frames import is_frame
from ..engine.times import moment_of
from ..engine.use import DailyUse
from .endings import Endings, notice_of

Cycles = Annotated[float, Meta(ge=0, le=maximum.MAGNITUDE)]
Share = Annotated[float, Meta(ge=0, le=1)]
Published = str | os.PathLike[str] | Iterable[Any]
"""A JSON Lines file, an answer of `update_many` or its table, or any iterable of messages or their lines."""


class Life(Struct, gc=False):
    p05: Cycles
    p10: Cycles
    p25: Cycles
    p50: Cycles
    p75: Cycles
    p90: Cycles
    p95: Cycles


class Cause(Struct, gc=False):
    first: float


class Forecast(Struct, kw_only=True, gc=False):
    """A prediction, as far as a plan needs it."""

    engine: Annotated[str, Meta(min_length=1, max_length=maximum.ENGINE_ID_LENGTH)]
    cycle: Annotated[int, Meta(ge=0, le=maximum.CYCLE)]
    rul: Life
    age: Annotated[int, Meta(ge=0, le=2 * maximum.CYCLE)] | None = None
    time: str | None = None
    health: float = 1.0
    alert: AlertLevel = "none"
    risk: dict[Annotated[str, Meta(pattern=r"\A[0-9]{1,10}\Z")], Share] = {}
    flags: list[str] = []
    causes: dict[str, Cause] = {}
    maintenance: list[str] = []
    revision: int = 0


class Outlook(NamedTuple):
    forecast: Forecast
    flown: float | None
    """When its reading was taken, in seconds since 1970."""
    cycles_per_day: float | None


class Outlooks(NamedTuple):
    flying: list[Outlook]
    retired: list[str]
    notes: list[str]


_decode = msgspec.json.Decoder(Forecast).decode


def forecast_of(line: bytes) -> Forecast | None:
    try:
        return _decode(line)
    except (ValueError, RecursionError):
        return None


def _nested(row: dict[str, Any]) -> dict[str, Any]:
    """A row of `to_pandas` as the message that it came from."""

    def part(prefix: str) -> dict[str, Any]:
        return {name.removeprefix(prefix): value for name, value in row.items() if name.startswith(prefix)}

    known = {name: value for name, value in row.items() if isinstance(value, str | int) or name == "health"}
    causes = {
        name.removesuffix(".first"): {"first": own} for name, own in row.items() if name.endswith(".first")
    }
    known.pop("maintenance", None)  # A table has it as text, and only a fleet file's is needed.
    own = {"engine": str(row.get("engine", "")), "flags": known.get("flags", "").split(), "causes": causes}  # pyright: ignore[reportAttributeAccessIssue]
    return known | own | {"rul": part("rul_"), "risk": part("risk_")}


def _lines(source: Any) -> Iterator[bytes]:
    if isinstance(source, str | os.PathLike):
        with Path(source).open("rb") as file:
            while line := file.readline(maximum.MESSAGE_BYTES):
                yield line
    elif hasattr(source, "json_lines"):
        yield from source.json_lines().splitlines()
    elif is_frame(source):
        import narwhals

        rows = narwhals.from_native(source).lazy().collect().iter_rows(named=True)
        yield from (msgspec.json.encode(_nested(row), enc_hook=str) for row in rows)
    elif isinstance(source, Iterable) and not isinstance(source, Mapping | BaseModel | bytes):
        for each in source:
            if isinstance(each, bytes | str):
                yield each if isinstance(each, bytes) else each.encode()
            elif isinstance(each, BaseModel | Mapping):
                yield (
                    each.model_dump_json().encode()
                    if isinstance(each, BaseModel)
                    else msgspec.json.encode(dict(each))
                )
            elif each is not None:  # As `Fleet.update` gives for an event.
                yield from _lines(each)
    else:
        raise TypeError(
            f"plan takes predictions, or the path of a file of them, and got {type(source).__name__}"
        )


def note_flight(use: DailyUse, flown: float, cycle: int, revision: int) -> None:
    """A revision is no further flight: it replaces its own cycle, and any that were taken back."""
    times, cycles = use.times, use.cycles
    if revision and times and (times[-1], cycles[-1]) == (flown, cycle):
        return
    while revision and times and (cycles[-1] == cycle or (cycles[-1] > cycle and times[-1] >= flown)):
        del times[-1], cycles[-1]
    use.add(flown, cycle)


class Gathering:
    """What published lines say of the time before `until`. They may be predictions or alerts."""

    def __init__(self, until: float) -> None:
        self._until, self._endings, self._skipped, self._later = until, Endings(), 0, 0
        self._latest: dict[str, tuple[Forecast, float | None]] = {}
        self._uses: defaultdict[str, DailyUse] = defaultdict(DailyUse)

    def take(self, lines: Iterable[bytes]) -> None:
        for line in lines:
            message = forecast_of(line) or notice_of(line) or forecast_of(line.removeprefix(BOM_UTF8))
            if message is None:
                self._skipped += bool(line.strip())
            elif (flown := moment_of(message.time)) is not None and flown >= self._until:
                self._later += isinstance(message, Forecast) and not message.revision
            elif not isinstance(message, Forecast):
                self._endings.take(message)
            else:
                self._latest[message.engine] = message, flown
                if flown is not None:
                    note_flight(self._uses[message.engine], flown, message.cycle, message.revision)

    def outlooks(self, ended: Container[str] = ()) -> Outlooks:
        """`ended` has the engines whose lives are known to be over, though no alert says so."""
        skipped, later = self._skipped, self._later
        notes = [f"Lines that are no predictions were skipped: {skipped:,}."] * bool(skipped)
        notes += [f"Predictions from after the plan's date were left out: {later:,}."] * bool(later)
        flying, retired = [], []
        for engine, (forecast, flown) in self._latest.items():
            if engine in ended or self._endings.of(forecast):
                retired.append(engine)
            else:
                flying.append(Outlook(forecast, flown, self._uses[engine].cycles_per_day()))
        return Outlooks(flying, retired, notes)

    def nothing_found(self, otherwise: str) -> InputError:
        is_early = self._later > 0
        return InputError(
            "every prediction is from after --as-of; give a later date" if is_early else otherwise
        )


def gather(predictions: Published, alerts: Published = (), until: float = float("inf")) -> Outlooks:
    """What was known before the time `until`. Alerts may also lie among the predictions."""
    gathering = Gathering(until)
    for source in (predictions, alerts):
        gathering.take(_lines(source))
    if not ((found := gathering.outlooks()).flying or found.retired):
        raise gathering.nothing_found(
            "the source holds no predictions; give a fleet file, or what `onwing run` wrote to its --sink"
        )
    return found
