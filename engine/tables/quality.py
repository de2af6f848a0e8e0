"""Columns that say which values are not to be trusted."""

import re
from collections.abc import Collection, Mapping

import numpy as np

from . import headings
from .guesses import distinct
from .historians import is_state
from .keys import as_id
from .notes import tell
from .roles import Roles

_QUALITY = r"(?:data|value|tag|opc|signal)?(?:quality|qual|qlty|qc|q)(?:code|flag|status)?"
_STATUS = r"(?:data|value|tag|opc|signal)?(?:status|flag)(?:code)?"
_VALID = r"(?:is)?(?:valid|validity|good)(?:flag)?"
_INVALID = r"(?:is)?(?:invalid|bad|questionable|suspect)(?:flag)?"
_ANY = "|".join([_QUALITY, _STATUS, _VALID, _INVALID])
_AFTER, _BEFORE = re.compile(rf"(.*?)({_ANY})"), re.compile(rf"({_ANY})(?:of)?(.+)")
_GOOD = re.compile(r"good\w*|g|ok|valid|normal|true|yes|y")
_BAD = re.compile(r"(bad|uncertain)\w*|b|u|notgood|notok|nok|suspect|poor|false|no|n")
_CODE = re.compile(r"-?\d{1,10}|0x[\da-fA-F]{1,8}")
_YES_OR_NO = dict.fromkeys(["1", "true", "t", "yes", "y", "x"], True) | dict.fromkeys(
    ["0", "false", "f", "no", "n"], False
)
_DA_GOOD = range(192, 220)
_UA_NOT_GOOD = 0xC0000000


def _bad_codes(codes: Mapping[str, int]) -> set[str] | None:
    """0 is bad in OPC DA and as a percentage, and good in OPC UA, so the other codes have to tell."""
    if any(abs(code) >= 1 << 30 for code in codes.values()):
        return {cell for cell, code in codes.items() if code & _UA_NOT_GOOD}
    if not {192, 216}.isdisjoint(codes.values()) and all(0 <= code < 220 for code in codes.values()):
        return {cell for cell, code in codes.items() if code not in _DA_GOOD}
    if set(codes.values()) == {0, 100}:
        return {cell for cell, code in codes.items() if not code}
    return None


def _bad_cells(roles: Roles, column: int, kind: str, is_of_values: bool) -> set[str] | None:
    """None if the column tells of no quality. A status that is not `is_of_values` may be an engine's."""
    said = {cell: headings.plain(cell) for cell in distinct(roles.table, column)}
    if said and re.fullmatch(f"{_VALID}|{_INVALID}", kind) and set(said.values()) <= set(_YES_OR_NO):
        yes_is_bad = re.fullmatch(_INVALID, kind) is not None
        return {cell for cell, word in said.items() if _YES_OR_NO[word] == yes_is_bad}
    codes = {cell: int(cell, 16 if "x" in cell else 10) for cell in said if _CODE.fullmatch(cell)}
    words = {cell: word.strip("0123456789") for cell, word in said.items() if cell not in codes}
    is_status = re.fullmatch(_STATUS, kind) is not None
    if is_status:
        known = any(
            word.startswith(("good", "bad", "uncertain")) or (is_of_values and is_state(word))
            for word in words.values()
        )
    else:
        known = any(
            _GOOD.fullmatch(word) or _BAD.fullmatch(word) or is_state(word) for word in words.values()
        )
    bad = _bad_codes(codes)
    if known:
        return {cell for cell, word in words.items() if not _GOOD.fullmatch(word)} | (
            set(codes) if bad is None else bad
        )
    if not words and set(codes.values()) == {0, 1} and kind != "q" and not is_status:
        raise roles.table.error(
            0,
            f"{roles.header[column].strip()} holds 0 and 1, and either may mean a bad value; write Good and Bad, "
            "or leave the column out with --ignore",
        )
    if bad is None and codes and not words and is_of_values and kind != "q" and not is_status:
        tell(
            f"{roles.table.source}: the codes in {roles.header[column].strip()} do not show which values are bad, "
            "so all are used; write Good and Bad if some are"
        )
        return set()
    return None if words else bad


def _subject(name: str, columns: Mapping[str, int]) -> tuple[int | None, str] | None:
    """The column that a heading may give the quality of, or None for the whole row, and its word for that."""
    if found := _AFTER.fullmatch(text := headings.plain(name)):
        if not found[1]:
            return None, text
        # A channel's own name may end like the word, as in fuel_value_quality.
        for cut in range(len(found[1]), len(text)):
            if text[:cut] in columns and re.fullmatch(_ANY, text[cut:]):
                return columns[text[:cut]], text[cut:]
    if (found := _BEFORE.fullmatch(text)) and found[2] in columns:
        return columns[found[2]], found[1]
    return None


def void_bad_values(roles: Roles, wanted: Collection[str]) -> None:
    """Take the columns of quality, and mark the values that they do not call good."""
    table, free, value = roles.table, roles.free(), roles.column("value")
    columns = {
        headings.plain(each): k for k, name in free.items() for each in (headings.without_remark(name), name)
    }
    for k, name in free.items():
        if name.strip() in wanted or len(name) > 200 or (subject := _subject(name, columns)) is None:
            continue
        column, kind = value if subject[0] is None else subject[0], subject[1]
        if (bad := _bad_cells(roles, k, kind, column is not None)) is None:
            continue
        roles.taken["quality"] = [*roles.taken.get("quality", ()), k]
        cells = table.column(k)
        marked = {cell for cell in set(cells) if as_id(cell) in bad}
        if (rows := np.fromiter(map(marked.__contains__, cells), bool, len(cells))).any():
            measured = [j for j, own in free.items() if not (headings.is_label(own) or headings.is_flag(own))]
            for each in measured if column is None else [column]:
                table.void[each] = table.void[each] | rows if each in table.void else rows
