"""What a column's name suggests, in the trade's usual spellings. `roles.py` checks it against the data."""

import re
from collections.abc import Sequence
from unicodedata import normalize

from ..zones import split_zone

_NUMBER = "(id|no|nr|nbr|num|number)"
_ENGINE = "(engine|eng|unit|asset|machine)"
_AIRCRAFT = "(aircraft|acft|ac|airplane|airframe)"
SERIAL = re.compile(rf"(engine|eng)?esn{_NUMBER}?|{_ENGINE}?(serial{_NUMBER}?|ser{_NUMBER}|sn)")
ENGINE = re.compile(rf"{_ENGINE}({_NUMBER}|name)?")
TAIL = re.compile(
    rf"{_AIRCRAFT}?(tail|tailsign|reg|regn|registration){_NUMBER}?|{_AIRCRAFT}(serial|sn|msn)?{_NUMBER}?|msn"
)
POSITION = re.compile(rf"(engine|eng|wing|installed|install)?(position|posn|pos){_NUMBER}?")
CYCLE = re.compile(
    rf"(time|timein|(engine|eng)?(total|cumulative)?(engine)?(flight|flt)?)cycles?({_NUMBER}|count|counter|total)?"
    r"|(engine|eng|e|total|t)?(csn|(flight)?(cycles?|cyc)sincenew)"
)
OTHER_COUNTER = re.compile(
    rf"(engine|eng)?(cso|csi|csv|cslsv|cssv|csr|cycles?since(?!new)[a-z]+)|{_AIRCRAFT}(total)?(cycles?|csn)"
)
FLIGHT = re.compile(rf"(flight|flt|leg){_NUMBER}?")
TIME = re.compile(
    r"(flight|flt|departure|dep|takeoff|report|reading|record|snapshot|event|sample|utc|gmt|local)?"
    r"(date(and)?time|timestamp|date|time)(utc|gmt|z|local|offlight)?|(flight|flt)dt|utc|epoch(ms|s)?"
)
PHASE = re.compile(r"(flight|flt)?phase(offlight|name)?|snapshot(type|name)?")
EVENT = re.compile(r"(maintenance)?events?(type|name)?")
ACTION = re.compile(r"(maintenance)?(action|task|work)(type|name|done)?|maintenance(type|event)?|type")
SENSOR = re.compile(r"(sensor|channel)(name)?")
TAG = re.compile(
    r"(tag|parameter|param|sensor|channel|signal|variable|metric|measurement)(name|id|code)?|name|key"
)
VALUE = re.compile(r"(tag|parameter|param|sensor|signal|measured|numeric)?(value|val)|reading|result")
REMARK = re.compile(
    rf"\w*(remark|comment|note|description|narrative|finding)s?|(workorder|wo|ref|reference|part){_NUMBER}?"
)

_BRACKETS = re.compile(r"[(\[][^()\[\]]*[)\]]\s*$")
_TIME = re.compile(r"time|timestamp|date|datetime")
_RUL = re.compile(r"rul|y|remaining(useful)?life|(true|actual)rul")
_END = re.compile(r"(true|actual)?(end|endoflife|eol)(cycle)?|(failure|removal)cycle")
_LIFE_LEFT = re.compile(
    r"(capped|clipped|piecewise)?rul(capped|clipped|piecewise|true|actual|label|cycles)?\d*"
    r"|ttf|(time|cycles)tofailure"
)
_FLAG = r"(?:is|has|engine|unit|machine)?(?:{})(?:flag|indicator|observed|event)?"
_FAILED = re.compile(_FLAG.format("fail|failed|failure|dead|broken|uncensored"))
_RUNNING = re.compile(_FLAG.format("(right)?censor(ed|ing)?|suspended|(still)?running|alive|inservice"))
_STATUS = re.compile(_FLAG.format("status|state|event|outcome"))
_BOOKKEEPING = re.compile(r"hs|fc|split|nsamples|label\d?|maxcycles?|life|ttf|index(level\d)?|unnamed\d*|")


def plain(name: str) -> str:
    """A name without its case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", normalize("NFKC", name).casefold())


def without_remark(name: str) -> str:
    return _BRACKETS.sub("", name)


def fits(pattern: re.Pattern[str], name: str) -> bool:
    """With or without a remark in brackets, as in Flight Date (UTC), or a time's zone."""
    forms = (name, without_remark(name), *([without_remark(split_zone(name)[0])] if pattern is TIME else ()))
    return len(name) < 200 and any(pattern.fullmatch(plain(each)) for each in forms)


def column_named(name: str, header: Sequence[str]) -> int | None:
    """The column of just this name, or else the one that differs only in case, spaces and punctuation."""
    exact = [k for k, own in enumerate(header) if own.strip() == name.strip()]
    loose = [k for k, own in enumerate(header) if plain(own) == plain(name) != ""]
    return exact[0] if exact else loose[0] if len(loose) == 1 else None


def engine_columns(header: Sequence[str]) -> list[int]:
    """Those that may hold the engine's id. A mere id counts only where there is no other."""
    named = [k for k, name in enumerate(header) if fits(SERIAL, name) or fits(ENGINE, name)]
    return named or [k for k, name in enumerate(header) if plain(name) == "id"][:1]


def cycle_columns(header: Sequence[str]) -> list[int]:
    """Those of the best kind that the header has."""
    for pattern in (CYCLE, OTHER_COUNTER, FLIGHT):
        if found := [k for k, name in enumerate(header) if fits(pattern, name)]:
            return found
    return [k for k, name in enumerate(header) if plain(name) in ("time", "t")][:1]


def is_engine(name: str) -> bool:
    return fits(SERIAL, name) or fits(ENGINE, name)


def is_time(name: str) -> bool:
    """Whether it is no channel, whatever it holds."""
    return _TIME.fullmatch(plain(name)) is not None


def is_rul(name: str) -> bool:
    return _RUL.fullmatch(plain(name)) is not None


def is_end(name: str) -> bool:
    return _END.fullmatch(plain(name)) is not None


def tells_life_left(name: str) -> bool:
    return is_rul(name) or _LIFE_LEFT.fullmatch(plain(name)) is not None


def is_failed_flag(name: str) -> bool:
    return _FAILED.fullmatch(plain(name)) is not None


def is_running_flag(name: str) -> bool:
    return _RUNNING.fullmatch(plain(name)) is not None


def is_status(name: str) -> bool:
    return _STATUS.fullmatch(plain(name)) is not None


def is_flag(name: str) -> bool:
    """Whether a column of this name may say which engines failed."""
    return is_failed_flag(name) or is_running_flag(name) or is_status(name)


def is_label(name: str) -> bool:
    """Whether a column tells of the answer, or of the file, and so must never reach a prediction."""
    return is_rul(name) or _BOOKKEEPING.fullmatch(plain(name)) is not None
