"""The tables that a fleet file adds to a state file, and the views that any SQLite tool may read."""

from collections.abc import Sequence

from ..engine.journal.entry import BEFORE

_LIFE = ", ".join(f"json_extract(prediction, '$.rul.{name}') AS rul_{name}" for name in ("p05", "p50", "p95"))


def _fields(*names: str) -> str:
    return ", ".join(f"json_extract(prediction, '$.{name}') AS {name}" for name in names)


SAID = f"""engine, {_fields("cycle", "time", "revision", "model")}, updated AS said_at, {_fields("alert", "health")},
    {_LIFE}, {_fields("flags")}, (SELECT json_group_object(key, json_extract(value, '$.level'))
    FROM json_each(prediction, '$.causes')) AS levels"""
"""What is kept for good of a row of `engines`."""
_STANDS = f"(counter >= 0 OR counter = {BEFORE})"

STATEMENTS = (
    "CREATE TABLE facts (name TEXT PRIMARY KEY, fact NOT NULL)",
    """CREATE TABLE journal (number INTEGER PRIMARY KEY, engine TEXT NOT NULL, cycle INTEGER NOT NULL, time TEXT,
        phase TEXT, event TEXT, content TEXT, counter INTEGER NOT NULL, replaces INTEGER, says_correction INTEGER)""",
    "CREATE INDEX journal_by_cycle ON journal (engine, cycle)",
    """CREATE TABLE checkpoints (engine TEXT NOT NULL, counter INTEGER NOT NULL, cycle INTEGER NOT NULL,
        serial INTEGER NOT NULL, content BLOB NOT NULL)""",
    "CREATE INDEX checkpoints_by_cycle ON checkpoints (engine, counter, cycle)",
    "CREATE INDEX checkpoints_by_serial ON checkpoints (engine, serial)",
    """CREATE TABLE engines (engine TEXT PRIMARY KEY, changed INTEGER NOT NULL, updated TEXT NOT NULL, ending TEXT,
        is_retired INTEGER NOT NULL, cycles_per_day REAL, waiting TEXT NOT NULL, prediction TEXT,
        head BLOB NOT NULL)""",
    """CREATE TABLE said (engine TEXT NOT NULL, cycle INTEGER, time TEXT, revision INTEGER, model TEXT, said_at TEXT,
        alert TEXT, health REAL, rul_p05 REAL, rul_p50 REAL, rul_p95 REAL, flags TEXT, levels TEXT)""",
    "CREATE VIEW forecasts AS SELECT * FROM said",
    f"""CREATE VIEW latest AS SELECT {SAID}, cycles_per_day, waiting, prediction FROM engines
        WHERE prediction IS NOT NULL AND NOT is_retired""",
    f"""CREATE VIEW events AS SELECT engine, cycle, time, event,
        CASE WHEN event = 'maintenance' THEN content END AS action,
        CASE WHEN event = 'sensor_change' THEN content END AS sensor
        FROM journal WHERE event IS NOT NULL AND {_STANDS}""",
)


def readings_view(channels: Sequence[str]) -> tuple[str, str]:
    """It has a column for each channel, and so is made again when the journals gain one."""
    names = (name.replace('"', '""').replace("\0", " ") for name in channels)
    columns = "".join(f""", json_extract(content, '$[{k}]') AS "{name}\"""" for k, name in enumerate(names))
    select = f"SELECT engine, cycle, time, phase{columns} FROM journal WHERE event IS NULL AND {_STANDS}"
    return "DROP VIEW IF EXISTS readings", f"CREATE VIEW readings AS {select}"
