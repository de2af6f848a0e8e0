"""What a user says of a table, where its header does not say enough."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace

from ..errors import InputError
from ..messages import plain_word
from ..parameters import Parameters
from ..times import DATE_ORDERS

ROLES = ("engine", "cycle", "time", "phase", "event", "tag", "value")


@dataclass(frozen=True)
class Layout:
    columns: Mapping[str, str] = field(default_factory=dict)
    """The column of each role. Tail+Position joins two, and an empty name says that there is none."""
    ignore: tuple[str, ...] = ()
    dates: str | None = None
    sheet: str | None = None
    for_journal: bool = field(default=False, compare=False)
    """Rows with times may then share a cycle, as corrections do."""
    has_withdrawals: bool = field(default=False, compare=False)
    """Whether the event `withdraw` takes a message back. Otherwise it is an action, like any other word."""
    knows: Callable[[str], bool] = field(default=lambda action: False, compare=False)
    """Whether the model has a word for an action. It then stays one, even if it is Removed."""
    has_model: bool = field(default=False, compare=False)
    """Only the wanted channels are then used, so a fault in another column stops nothing."""

    def for_models(self, *methods: Parameters) -> "Layout":
        return replace(self, has_model=True, knows=lambda action: any(own.knows(action) for own in methods))

    def for_actions(self, actions: Iterable[str]) -> "Layout":
        known = {*map(plain_word, actions)}
        return replace(self, knows=lambda action: plain_word(action) in known)

    def for_a_journal(self, method: Parameters) -> "Layout":
        return replace(
            self.for_models(method), for_journal=True, has_withdrawals=not method.knows("withdraw")
        )

    @classmethod
    def of(
        cls,
        columns: Mapping[str, str | None] | None = None,
        ignore: Iterable[str] | None = None,
        dates: str | None = None,
        sheet: str | None = None,
    ) -> "Layout":
        if not isinstance(columns, Mapping | None):
            raise TypeError('columns is not a dict; give one such as {"engine": "ESN", "cycle": "CSN"}')
        if strangers := [role for role in columns or () if role not in ROLES]:
            raise InputError(
                f'--columns: "{strangers[0]}" is no role; write ROLE=COLUMN, with one of {", ".join(ROLES)}'
            )
        if dates not in (None, *DATE_ORDERS):
            raise InputError(f'--dates: "{dates}" is no order; choose among {", ".join(DATE_ORDERS)}')
        named = {role: "" if name is None else str(name) for role, name in (columns or {}).items()}
        ignored = [ignore] if isinstance(ignore, str) else () if ignore is None else ignore
        return cls(named, tuple(map(str, ignored)), dates, sheet)


UNSTATED = Layout()
