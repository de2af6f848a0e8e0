"""Whether a point or a comma in a column's numbers marks decimals or thousands."""

import re
from collections.abc import Callable, Collection
from enum import Enum, auto
from unicodedata import normalize

_SPACES = re.compile(r"(?<=\d)[\s'\u2019](?=\d{3}(?!\d))")
_NUMERIC = re.compile(r"[-+]?[.,]*\d[\d.,]*([eE][-+]?\d+)?")
GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_OTHER = {".": ",", ",": "."}


class Kind(Enum):
    """What a column is, which may settle a cell such as 1,250."""

    MEASURE = auto()
    SMALL = auto()
    """It never reaches a thousand, like the cycles in a day."""
    COUNT = auto()
    """A whole number."""
    ROUND = auto()
    """A whole number that is often so many thousands, like a life limit."""


class UnsettledError(ValueError):
    def __init__(self, cell: str, cause: str) -> None:
        super().__init__(cause)
        self.cell = cell


def _digits(cell: str) -> str:
    if cell.isascii() and " " not in cell and "'" not in cell:
        return cell.strip()
    return _SPACES.sub("", normalize("NFKC", cell).strip()).replace("\u2212", "-")


def is_number(cell: str) -> bool:
    return _NUMERIC.fullmatch(_digits(cell)) is not None


def value_of(cell: str, decimal_mark: str) -> float | None:
    whole, point, fraction = (digits := _digits(cell)).partition(decimal_mark)
    if GROUPED[grouping := _OTHER[decimal_mark]].fullmatch(whole):
        whole = whole.replace(grouping, "")
    elif grouping in whole:
        return None
    try:
        return float(whole + "." * len(point) + fraction) if "_" not in digits else None
    except ValueError:
        return None


def shown_by(cell: str) -> str | None:
    """The decimal mark that a number shows. It is "" for 1234, and None for 1,234, which may have either."""
    mark = max(".,", key=(digits := _digits(cell)).rfind)
    if GROUPED[mark].fullmatch(digits):
        return _OTHER[mark] if digits.count(mark) > 1 else None
    return mark if digits.count(mark) == 1 else ""


def _question(cell: str, kind: Kind) -> UnsettledError:
    mark = "," if "," in cell else "."
    whole, _, fraction = (digits := _digits(cell)).partition(mark)
    decimal = f"{digits}0" if kind is Kind.MEASURE else whole
    return UnsettledError(
        cell,
        f'the {"comma" if mark == "," else "point"} in "{digits}" may mark decimals or thousands; '
        f"write it as {whole}{fraction} or as {decimal}, and the rest of its column likewise",
    )


def decimal_mark(
    cells: Collection[str], kind: Kind, around: Callable[[], Collection[str]], usual: str = ""
) -> str:
    """Of a column's distinct cells. `around` gives the marks that the other columns show.

    Raises UnsettledError.
    """
    text, by_mark = "".join(cells), dict[str | None, list[str]]()
    has_both = "." in text and "," in text
    for cell in filter(is_number, cells):
        if (mark := shown_by(cell)) and not has_both:
            return mark
        by_mark.setdefault(mark, []).append(cell)
    shown = [(mark, own[0]) for mark, own in by_mark.items() if mark]
    if len(shown) == 2:
        (_, earlier), (_, later) = shown
        raise UnsettledError(
            later, f'"{later}" and the earlier "{earlier}" have different decimal marks; use one'
        )
    if shown or not (doubtful := by_mark.get(None)):
        return shown[0][0] if shown else "."
    mark = "," if "," in doubtful[0] else "."
    is_whole = kind in (Kind.COUNT, Kind.ROUND)
    if kind is Kind.SMALL:
        return mark
    in_hundreds = any(len(_digits(cell)) >= 3 for cell in by_mark.get("", ()))
    if is_whole and (in_hundreds or not all(_digits(cell).endswith("000") for cell in doubtful)):
        return _OTHER[mark]
    others = around()
    expected = next(iter(others)) if len(others) == 1 else "" if others else usual
    if is_whole:
        if (expected or ".") != mark:
            return _OTHER[mark]
        if kind is Kind.COUNT and (others or len(doubtful) > 2):
            return mark  # A counter that is written with three decimals.
    elif mark == "." and len(others) != 1:
        if not (expected == "," and in_hundreds and all(_digits(cell)[1] == "." for cell in doubtful)):
            return mark  # Only a column such as 998 and 1.002, between semicolons, is in doubt.
    elif expected:
        return expected
    raise _question(doubtful[0], kind)
