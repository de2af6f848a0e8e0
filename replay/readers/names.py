"""The names in NASA's data sets, and the other spellings that people give them."""

import re
from collections.abc import Sequence

SETTINGS = ("setting1", "setting2", "setting3")
CMAPSS_SENSORS = tuple(
    "T2 T24 T30 T50 P2 P15 P30 Nf Nc epr Ps30 phi NRf NRc BPR farB htBleed Nf_dmd PCNfR_dmd W31 W32".split()  # noqa: SIM905
)
CMAPSS_CHANNELS = SETTINGS + CMAPSS_SENSORS
FLIGHT_CONDITIONS = ("alt", "Mach", "TRA", "T2")
NCMAPSS_SENSORS = tuple("T24 T30 T48 T50 P15 P2 P21 P24 Ps30 P40 P50 Nf Nc Wf".split())  # noqa: SIM905
NCMAPSS_VIRTUAL = tuple("T40 P30 P45 W21 W22 W25 W31 W32 W48 W50 SmFan SmLPC SmHPC phi".split())  # noqa: SIM905
NCMAPSS_HEALTH = tuple(
    f"{part}_{kind}_mod" for part in ("fan", "LPC", "HPC", "HPT", "LPT") for kind in ("eff", "flow")
)
NCMAPSS_HIDDEN = NCMAPSS_VIRTUAL + NCMAPSS_HEALTH

_ENGINE = re.compile(r"(engine|unit|asset|machine)(id|no|nr|num|number|name|serial)?|esn|serial(number)?")
_CYCLE = re.compile(
    r"(time|timein|flight|engine)?cycles?(id|no|nr|num|number|count)?|flight(no|nr|number)?|csn"
)
_TIME = re.compile(r"time|timestamp|date|datetime")
_RUL = re.compile(r"rul|y|remaining(useful)?life|(true|actual)rul")
_BOOKKEEPING = re.compile(r"hs|fc|split|nsamples|label\d?|maxcycles?|life|ttf|index|unnamed\d*|")
_NUMBERED_SETTING = re.compile(r"(?:(?:op|operational|operating)?(?:setting|set)|op|os)0?([1-3])")
_NUMBERED_SENSOR = re.compile(r"(?:s|sm|sensor|sensormeasurement|sensormeasure)0?(\d\d?)")


def plain(name: str) -> str:
    """A name without its case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", name.casefold())


_FLIGHT_CHANNELS = (*FLIGHT_CONDITIONS, *(f"{name}_std" for name in FLIGHT_CONDITIONS), *NCMAPSS_SENSORS)
_KNOWN = {plain(name): name for name in CMAPSS_CHANNELS + _FLIGHT_CHANNELS + NCMAPSS_HIDDEN}


def _first(pattern: str | re.Pattern[str], header: Sequence[str]) -> int | None:
    return next((k for k, name in enumerate(header) if re.fullmatch(pattern, plain(name))), None)


def key_columns(header: Sequence[str]) -> tuple[int, int] | None:
    """The engine's and the cycle's columns, if this row names both."""
    engine, cycle = _first(_ENGINE, header), _first(_CYCLE, header)
    engine = _first("id", header) if engine is None else engine
    cycle = _first("time|t", header) if cycle is None else cycle
    return None if engine is None or cycle is None else (engine, cycle)


def is_engine(name: str) -> bool:
    return _ENGINE.fullmatch(plain(name)) is not None


def is_time(name: str) -> bool:
    return _TIME.fullmatch(plain(name)) is not None


def is_rul(name: str) -> bool:
    return _RUL.fullmatch(plain(name)) is not None


def is_label(name: str) -> bool:
    """Whether a column tells of the answer, or of the file, and so must never reach a prediction."""
    return is_rul(name) or _BOOKKEEPING.fullmatch(plain(name)) is not None


def channel_names(header: Sequence[str]) -> list[str]:
    """NASA's spelling of NASA's names, C-MAPSS's names for its numbered columns, and other names as they are."""
    settings = [_NUMBERED_SETTING.fullmatch(plain(name)) for name in header]
    sensors = [_NUMBERED_SENSOR.fullmatch(plain(name)) for name in header]
    is_cmapss = sum(map(bool, settings)) == 3 and {int(m[1]) for m in sensors if m} == set(range(1, 22))
    names = []
    for name, setting, sensor in zip(header, settings, sensors, strict=True):
        if setting and sum(map(bool, settings)) == 3:
            names.append(SETTINGS[int(setting[1]) - 1])
        elif sensor and is_cmapss:
            names.append(CMAPSS_SENSORS[int(sensor[1]) - 1])
        else:
            names.append(_KNOWN.get(plain(name), name.strip()))
    return names


def conditions_among(channels: Sequence[str]) -> list[str]:
    """The channels that NASA's naming marks as operating conditions."""
    stems = {name: re.sub(r"_(mean|std)$", "", name) for name in channels}
    flown = FLIGHT_CONDITIONS if {"alt", "Mach"} <= set(stems.values()) else ()
    return [name for name in channels if name in SETTINGS or stems[name] in flown]


def hidden_among(channels: Sequence[str]) -> list[str]:
    """The channels that N-CMAPSS's simulator knows, and a real engine does not measure."""
    virtual = NCMAPSS_VIRTUAL if set(NCMAPSS_VIRTUAL) <= set(channels) else ()
    return [name for name in channels if name in NCMAPSS_HEALTH or name in virtual]
