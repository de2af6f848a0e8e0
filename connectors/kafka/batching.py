"""How many records go into a transaction."""

_SLOW, _QUICK = 0.4, 0.1
"""Shares of the transaction's timeout."""


class BatchLimit:
    """Under a quota, or on a slow link, a full batch cannot be sent within a transaction's timeout."""

    def __init__(self, most: int, timeout: float) -> None:
        self._most, self._timeout = most, timeout
        self.records = most

    def note(self, records: int, seconds: float) -> None:
        """Of a transaction, however it ended."""
        if seconds > _SLOW * self._timeout:
            cut = 2 if seconds < 2 * _SLOW * self._timeout else 4
            self.records = max(max(min(records, self.records), self.records // 8) // cut, 1)
        elif seconds < _QUICK * self._timeout and records >= self.records:
            self.records = min(self.records + self.records // 8 + 1, self._most)
