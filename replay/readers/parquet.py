"""A Parquet file, or a folder of them, as a table."""

from collections.abc import Mapping
from itertools import takewhile
from pathlib import Path
from typing import Any

from ...engine import InputError
from ...engine.tables import headings
from ...engine.tables.columns import require_few, with_stored_index
from ...engine.tables.frames import Frame
from ...engine.tables.notes import all_of, tell
from .folders import files_in, is_part, keys_in
from .isolated import allowance, too_large, unpacked_apart
from .places import Places


def _with_keys(table: Any, keys: Mapping[str, str | None]) -> Any:
    import pyarrow

    for name, text in keys.items():
        if name not in table.schema.names:
            table = table.append_column(name, pyarrow.repeat(pyarrow.scalar(text, "string"), len(table)))
    return table


def _engine_above(table: Any, folder: Path) -> dict[str, str | None]:
    """One partition may be read alone, and its engine is then in its own path."""
    if headings.engine_columns(table.schema.names):
        return {}
    keys = keys_in(takewhile(lambda name: "=" in name, reversed(folder.absolute().parts)))
    return {name: text for name, text in keys.items() if headings.is_engine(name)}


def _decoded(table: Any) -> Any:
    """One file may hold a column as categories, and the next as text."""
    import pyarrow

    columns = [
        column.cast(column.type.value_type) if pyarrow.types.is_dictionary(column.type) else column
        for column in table.columns
    ]
    return pyarrow.table(columns, names=table.schema.names)


def _read_folder(folder: Path) -> Frame:
    is_read = {path: is_part(path) for path in files_in(folder)}
    parts = {str(path.relative_to(folder)): path for path in is_read if is_read[path]}
    most = allowance(sum(path.stat().st_size for path in parts.values()))
    stream = unpacked_apart(folder, "folder", list(parts.values()))
    import pyarrow

    source, tables, size = pyarrow.BufferReader(pyarrow.py_buffer(stream)), {}, 0
    for name, path in parts.items():
        table = _decoded(with_stored_index(pyarrow.ipc.open_stream(source).read_all(), path))
        if (size := size + table.nbytes + len(table) * len(name)) > most:  # Its keys are in its name.
            raise too_large(folder, "folder", most)
        tables[name] = _with_keys(table, keys_in(Path(name).parent.parts))
    try:
        schema = pyarrow.unify_schemas(
            [table.schema for table in tables.values()], promote_options="permissive"
        )
        require_few(width := _width(schema), folder)
        if 8 * width * sum(map(len, tables.values())) > most:
            raise too_large(folder, "folder", most)
        table = pyarrow.concat_tables(tables.values(), promote_options="permissive")
    except pyarrow.ArrowException as error:
        cause = ascii(str(error)[:200])[1:-1]
        raise InputError(f"{folder}: its files are not one table ({cause}); name one of them") from None
    if others := [path.relative_to(folder) for path in is_read if not is_read[path]]:
        tell(f"{folder}: left out, as they are no Parquet files: {all_of(map(str, others))}")
    lines = Places({ascii(name)[1:-1]: range(1, len(part) + 1) for name, part in tables.items()})
    return Frame(_with_keys(table, _engine_above(table, folder)), folder, lines)


def _width(fields: Any) -> int:
    """With each field of a struct as a column."""
    import pyarrow

    return sum(_width(field.type) if pyarrow.types.is_struct(field.type) else 1 for field in fields)


def read_parquet(path: Path) -> Frame:
    if path.is_dir():
        return _read_folder(path)
    stream = unpacked_apart(path, "Parquet file")
    import pyarrow

    table = with_stored_index(pyarrow.ipc.open_stream(pyarrow.py_buffer(stream)).read_all(), path)
    return Frame(_with_keys(table, _engine_above(table, path.parent)), path, range(1, len(table) + 1))
