"""Whether the work in a log's row was done, as a status or the event's own words say."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence

from ..errors import listing
from . import headings
from .keys import words
from .notes import tell
from .table import Table

_WORK = "(task|work|wo|workorder|order|job|card|event|action|maintenance|mx|compliance|completion|current)?"
_DONE = "completed?|done|closed|complied(with)?|performed|accomplished|carriedout|finished|signedoff|executed"
_DROPPED = "cancell?ed|canx|cnx|cxl|cncl|void(ed)?|deleted|aborted|abandoned|rejected|skipped|superseded"
_PUT_OFF = "deferred|postponed|rescheduled|pending|proposed|upcoming|forecast(ed)?"
_UNDONE = (
    f"{_DROPPED}|{_PUT_OFF}|not(yet)?({_DONE}|started|required|applicable)|(over)?due|incomplete|tobedone"
)
_PLANNED = "planned|scheduled"

_STATUS = re.compile(f"{_WORK}(status|state|disposition)(code|name|desc|description)?")
_SAYS_DONE = re.compile(f"(is|was|date)?{_WORK}({_DONE})(flag|yn|on|date)?")
_SAYS_UNDONE = re.compile(f"(is|was|date)?{_WORK}({_DROPPED}|deferred|postponed|open)(flag|yn|on|date)?")
_IS_DONE = re.compile(
    f"({_DONE})(ok|out|late|ontime|{_DONE})?|close|comp|cmpl|clsd|cw|teco|actual|certified|ok|pass(ed)?|yes|y|true"
)
_IS_UNDONE = re.compile(
    rf"({_DONE})?({_UNDONE}|{_PLANNED}|duplicate)\w*|cancel|can|plan|sched|defer|(re)?open(ed)?|new|draft|created"
    r"|in(progress|prg|work|planning)|wip|started|(on)?hold|(a?waiting|partial)\w*|requested|approved|issued"
    r"|assigned|todo|outstanding|withdrawn|enteredinerror|no|n|false"
)
_OF_AN_ENGINE = re.compile(
    r"(un)?serviceable|installed|removed|spare|(in|out)(of)?service|(on|off)wing|running"
)
_YES = re.compile(r"y|yes|true|t|x|1|\d{4,}(t\d+z?)?|\d*[a-z]{3,9}\d{2,}")  # A date says yes too.
_NO = re.compile(r"n|no|false|f|0")
_TICKS = frozenset("\u2713\u2714\u2611\u2705")
_ASIDE = re.compile(r"(.+?)\s*(?:[(\[]([^()\[\]]+)[)\]]|(?:\s[-\u2013\u2014]|[:,;])\s*(.+))")
_IN_WORDS = re.compile(f"{_DONE}|{_UNDONE}|{_PLANNED}")
_AS_A_REMARK = re.compile(
    rf"{_IN_WORDS.pattern}|({_DROPPED}|{_PUT_OFF}|plannedfor)\w*|open|inprogress|onhold"
)
_LEADING = re.compile(f"completed|planned|{_DROPPED}|{_PUT_OFF}")
_HAPPENED = re.compile(
    r"deferred(defect|item)|(aborted|rejected)(takeoff|start)|(takeoff|start)(aborted|rejected)"
)


def is_status_heading(name: str) -> bool:
    return any(headings.fits(pattern, name) for pattern in (_STATUS, _SAYS_DONE, _SAYS_UNDONE))


def says_yes_or_no(table: Table, column: int, name: str) -> bool:
    """A column named Work done may hold the work, or whether it was done."""
    said = [headings.plain(word) for word in set(words(table, column)) if word]
    return is_status_heading(name) and all(
        re.fullmatch("y(es)?|no?|true|false|[01x]?", word) for word in said
    )


def _is_done(status: str) -> bool | None:
    """None for a word that does not tell."""
    for text in map(headings.plain, (status, headings.without_remark(status))):
        if _IS_UNDONE.fullmatch(text) or _IS_DONE.fullmatch(text):
            return _IS_DONE.fullmatch(text) is not None
    return None


def _readings_of(phrase: str) -> Iterator[tuple[str, str]]:
    """Each way to take it as some work and its status."""
    if found := _ASIDE.fullmatch(phrase):
        if _AS_A_REMARK.fullmatch(headings.plain(status := found[2] or found[3])):
            yield found[1], status
        if _IN_WORDS.fullmatch(headings.plain(found[1])):
            yield status, found[1]
    parts = re.split(r"[\s_-]+", phrase)
    for cut in range(max(len(parts) - 3, 1), len(parts)):
        if _IN_WORDS.fullmatch(headings.plain(status := " ".join(parts[cut:]))):
            yield " ".join(parts[:cut]), status
    # A scheduled removal is the trade's name for one that was foreseen, so that word does not lead.
    if parts[1:] and _LEADING.fullmatch(headings.plain(parts[0])):
        yield " ".join(parts[1:]), parts[0]


def work_and_status(phrase: str) -> tuple[str, str]:
    """Wash (cancelled) is a wash, and cancelled. Most words have no status."""
    if len(phrase) > 300 or _HAPPENED.match(text := headings.plain(phrase)):
        return phrase, ""
    return next(
        _readings_of(phrase), (phrase, phrase if re.fullmatch(f"{_DROPPED}|{_PUT_OFF}", text) else "")
    )


def _by_yes_or_no(name: str, said: set[str]) -> dict[str | None, bool | None]:
    yes = headings.fits(_SAYS_DONE, name)
    meant: dict[str | None, bool | None] = {None: not yes}
    for word in said:
        text = headings.plain(word)
        is_yes = word in _TICKS or _YES.fullmatch(text)
        meant[word] = yes if is_yes else not yes if _NO.fullmatch(text) else _is_done(word)
    return meant


def _meanings(name: str, said: set[str], is_a_log: bool) -> dict[str | None, bool | None] | None:
    """Whether each word of a column, and an empty cell, means done. None if the column is no status."""
    if headings.fits(_SAYS_DONE, name) or headings.fits(_SAYS_UNDONE, name):
        meant = _by_yes_or_no(name, said)
        return meant if any(meant[word] is not None for word in said) else None
    meant = {word: _is_done(word) for word in said}
    texts = set(map(headings.plain, said))
    if is_a_log and headings.fits(_STATUS, name):
        tells = not all(map(_OF_AN_ENGINE.fullmatch, texts))
    else:
        has_dropped = any(re.fullmatch(f"{_DROPPED}|{_PUT_OFF}", text) for text in texts)
        has_done = any(re.fullmatch(_DONE, text) for text in texts)
        is_named = headings.fits(_STATUS, name) and any(map(_IN_WORDS.fullmatch, texts))
        tells = None not in meant.values() and (
            has_dropped or is_named or (has_done and False in meant.values())
        )
    # Where only the exceptions are marked, an empty cell is work that was done.
    return {**meant, None: None if True in meant.values() else True} if tells else None


class Statuses:
    """Which of the rows that name some work tell of work that was not done."""

    def __init__(self, table: Table, columns: Mapping[int, str], rows: Sequence[int], is_a_log: bool) -> None:
        """Among readings a status may be the engine's, so there it counts only if its words are of work."""
        self._table, self._rows = table, rows
        self.columns: list[int] = []
        self.undone: dict[int, str] = {}
        """By row, with the reason."""
        self._confirmed: set[int] = set()
        unclear: dict[int, str] = {}
        for column, name in columns.items():
            if not (is_a_log or is_status_heading(name)):
                continue
            cells = words(table, column)
            if (meant := _meanings(name, {word for row in rows if (word := cells[row])}, is_a_log)) is None:
                continue
            self.columns.append(column)
            for row in rows:
                if (is_done := meant[word := cells[row]]) is None:
                    unclear.setdefault(row, f'{name.strip()} "{(word or "")[:40]}"')
                elif not is_done:
                    is_plain = word and _IN_WORDS.match(headings.plain(word))
                    self.undone.setdefault(row, f"{word}" if is_plain else f'{name.strip()} "{word or ""}"')
                elif word and not headings.fits(_SAYS_UNDONE, name):
                    self._confirmed.add(row)
        if (row := min(unclear.keys() - self.undone.keys(), default=None)) is not None:
            raise table.error(
                row,
                f"{unclear[row]} does not say whether the work was done; write Completed or Cancelled, "
                "or delete the column if all of it was",
            )

    def read_words(self, said: Sequence[str | None], knows: Callable[[str], bool]) -> None:
        """Planned is only a kind of work where the row is closed, or the log has unplanned work too."""
        phrases = {phrase: work_and_status(phrase)[1] for phrase in set(said) if phrase}
        kinds = {kind for each in phrases for kind in re.findall(f"un({_PLANNED})", headings.plain(each))}
        for row in self._rows:
            if (phrase := said[row]) and (status := phrases[phrase]) and not _is_done(status):
                is_planned = re.fullmatch(_PLANNED, text := headings.plain(status))
                if not (is_planned and (text in kinds or row in self._confirmed or knows(phrase))):
                    self.undone.setdefault(row, phrase)

    def tell(self) -> None:
        if counts := Counter(self.undone.values()):
            reasons = ", ".join(f"{count:,} {listing([word])}" for word, count in counts.most_common(8))
            tell(
                f"{self._table.source}: work that was not done is left out, "
                f"in {len(self.undone):,} of {len(self._rows):,} rows: {reasons}"
            )
