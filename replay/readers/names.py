"""The names in NASA's data sets, and the other spellings that people give them."""

import re
from collections.abc import Collection, Sequence

from ...engine.tables.headings import plain
from ...engine.tables.naming import Naming

SETTINGS = ("setting1", "setting2", "setting3")
CMAPSS_SENSORS = tuple(
    "T2 T24 T30 T50 P2 P15 P30 Nf Nc epr Ps30 phi NRf NRc BPR farB htBleed Nf_dmd PCNfR_dmd W31 W32".split()  # noqa: SIM905
)
CMAPSS_CHANNELS = SETTINGS + CMAPSS_SENSORS
CMAPSS_HEADER = ("unit", "cycle", *CMAPSS_CHANNELS)
_WEARING = frozenset([2, 3, 4, 7, 8, 9, 11, 12, 13, 14, 15, 17, 20, 21])
"""The numbers of C-MAPSS's sensors that show wear, which are those that people keep."""
FLIGHT_CONDITIONS = ("alt", "Mach", "TRA", "T2")
NCMAPSS_SENSORS = tuple("T24 T30 T48 T50 P15 P2 P21 P24 Ps30 P40 P50 Nf Nc Wf".split())  # noqa: SIM905
NCMAPSS_VIRTUAL = tuple("T40 P30 P45 W21 W22 W25 W31 W32 W48 W50 SmFan SmLPC SmHPC phi".split())  # noqa: SIM905
NCMAPSS_HEALTH = tuple(
    f"{part}_{kind}_mod" for part in ("fan", "LPC", "HPC", "HPT", "LPT") for kind in ("eff", "flow")
)
NCMAPSS_HIDDEN = NCMAPSS_VIRTUAL + NCMAPSS_HEALTH

_NUMBERED_SETTING = re.compile(r"(?:(?:op|operational|operating)?(?:setting|set)|op|os)0?([1-3])")
_NUMBERED_SENSOR = re.compile(r"(?:s|sm|sensor|sensormeasurement|sensormeasure)0?(\d\d?)")


_FLIGHT_CHANNELS = (*FLIGHT_CONDITIONS, *(f"{name}_std" for name in FLIGHT_CONDITIONS), *NCMAPSS_SENSORS)
_KNOWN = {plain(name): name for name in CMAPSS_CHANNELS + _FLIGHT_CHANNELS + NCMAPSS_HIDDEN}


def _as_cmapss(name: str) -> str:
    """The name of the C-MAPSS column that has this one's number, or else NASA's spelling of it."""
    if setting := _NUMBERED_SETTING.fullmatch(plain(name)):
        return SETTINGS[int(setting[1]) - 1]
    if (sensor := _NUMBERED_SENSOR.fullmatch(plain(name))) and 0 < int(sensor[1]) <= len(CMAPSS_SENSORS):
        return CMAPSS_SENSORS[int(sensor[1]) - 1]
    return _KNOWN.get(plain(name), name.strip())


def _are_cmapss(numbers: set[int], settings: int) -> bool:
    """Other machines' sensors are numbered too, but from 1 and without holes."""
    every = set(range(1, len(CMAPSS_SENSORS) + 1))
    if not numbers or not numbers <= every:
        return False
    if max(numbers) == len(numbers):
        return numbers == every and settings > 0
    return settings == 3 or (len(numbers & _WEARING) >= len(_WEARING) / 2 and 1 not in numbers)


def channel_names(header: Sequence[str]) -> list[str]:
    """NASA's spelling of NASA's names, C-MAPSS's names for its numbered columns, and other names as they are."""
    settings = [_NUMBERED_SETTING.fullmatch(plain(name)) for name in header]
    sensors = [_NUMBERED_SENSOR.fullmatch(plain(name)) for name in header]
    count = sum(map(bool, settings))
    is_cmapss = _are_cmapss({int(sensor[1]) for sensor in sensors if sensor}, count)
    return [
        _as_cmapss(name) if is_cmapss or (setting and count == 3) else _KNOWN.get(plain(name), name.strip())
        for name, setting in zip(header, settings, strict=True)
    ]


def aliases(header: Sequence[str]) -> dict[str, str]:
    """The numbered sensors of a file with only some of C-MAPSS's. Models of format 1 know them by those names."""
    found = {
        own.strip(): name
        for own, name in zip(header, channel_names(header), strict=True)
        if _NUMBERED_SENSOR.fullmatch(plain(own)) and name != own.strip()
    }
    return found if len(found) < len(CMAPSS_SENSORS) else {}


def respelled(channels: Sequence[str], wanted: Collection[str]) -> list[str]:
    """The channels, with a wanted name for each that is the same but for case or for C-MAPSS's numbering."""
    lacking = {_as_cmapss(name).casefold(): name for name in wanted if name not in channels}
    return [name if name in wanted else lacking.pop(_as_cmapss(name).casefold(), name) for name in channels]


def conditions_among(channels: Sequence[str]) -> list[str]:
    """The channels that NASA's naming marks as operating conditions."""
    stems = {name: re.sub(r"_(mean|std)$", "", name) for name in channels}
    flown = FLIGHT_CONDITIONS if {"alt", "Mach"} <= set(stems.values()) else ()
    return [name for name in channels if name in SETTINGS or stems[name] in flown]


def hidden_among(channels: Sequence[str]) -> list[str]:
    """The channels that N-CMAPSS's simulator knows, and a real engine does not measure."""
    virtual = NCMAPSS_VIRTUAL if set(NCMAPSS_VIRTUAL) <= set(channels) else ()
    return [name for name in channels if name in NCMAPSS_HEALTH or name in virtual]


class Nasa(Naming):
    """`pyproject.toml` declares it, which is how a table that goes straight to the engine gets these names."""

    def header_for(self, width: int) -> list[str] | None:
        return list(CMAPSS_HEADER) if width == len(CMAPSS_HEADER) else None

    def channel_names(self, header: Sequence[str]) -> list[str]:
        return channel_names(header)

    def aliases(self, header: Sequence[str]) -> dict[str, str]:
        return aliases(header)

    def respelled(self, channels: Sequence[str], wanted: Collection[str]) -> list[str]:
        return respelled(channels, wanted)

    def conditions_among(self, channels: Sequence[str]) -> list[str]:
        return conditions_among(channels)

    def hidden_among(self, channels: Sequence[str]) -> list[str]:
        return hidden_among(channels)


NASA = Nasa()
