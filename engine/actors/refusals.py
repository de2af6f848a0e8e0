"""The ledger's verdicts in words."""

from ..blueprint import Blueprint
from ..errors import RejectedError
from . import ledger


def refusal_for(verdict: int, cycle: int, last: int, blueprint: Blueprint) -> RejectedError:
    match verdict:
        case ledger.LATE:
            return RejectedError("late", f"cycle {cycle} is older than this engine's last, {last}")
        case ledger.ENDED:
            return RejectedError("late", f"cycle {cycle} is of a life that ended at cycle {last}")
        case ledger.CONFLICT:
            return RejectedError(
                "conflict",
                f"cycle {cycle} has already come, with other values; "
                "if the feed has one tag a message, join all of a cycle's channels into one message, "
                "and if it has several snapshots a flight, give each a phase",
            )
        case ledger.JUMP:
            return RejectedError("jump", f"cycle {cycle} is over {blueprint.max_jump} past the last, {last}")
        case ledger.FULL:
            return RejectedError(
                "too_large",
                f"the fleet has its limit of {blueprint.settings.stream.max_engines:,} engines",
            )
        case _:
            return RejectedError("invalid", "a cycle or a value is out of range")
