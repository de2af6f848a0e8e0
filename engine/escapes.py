"""Text that a terminal shows, and does not obey. Names come from data, and may hold control characters."""

import json
import re

_NOT_PLAIN = re.compile(r"[^\n -~]")


def printable(text: str) -> str:
    """One line for a person, with Python's escapes for what does not print."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def printable_data(lines: str) -> str:
    """With JSON's escapes for what does not print, so that JSON keeps its meaning."""
    return _NOT_PLAIN.sub(
        lambda found: found[0] if found[0].isprintable() else json.dumps(found[0])[1:-1], lines
    )
