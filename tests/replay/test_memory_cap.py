"""Small files that unpack to far more than the memory holds."""

import resource
import zipfile

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from support import onwing
from table_support import workbook


def far_corner(path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "engine", 1
    book.save(path)


def packed_sheet(path):
    with zipfile.ZipFile(workbook(path, a=[[1]]), "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet2.xml", b" " * (70 << 20))


def many_rows(path):
    pq.write_table(pa.table({name: pa.nulls(4_000_000) for name in ("engine", "cycle", "x")}), path)


def long_repeated_text(path):
    words = pa.DictionaryArray.from_arrays(np.zeros(20_000, np.int32), ["x" * (1 << 20)])
    pq.write_table(pa.table({"engine": words}), path, store_schema=False)


def a_tag_a_reading(path):
    path.write_text("engine,cycle,tag,value\n" + "".join(f"1,{k},t{k % 1000},1\n" for k in range(20_000)))


@pytest.mark.slow
@pytest.mark.parametrize("write", [far_corner, packed_sheet, many_rows, long_repeated_text, a_tag_a_reading])
def test_small_file_that_would_fill_the_memory_is_refused_under_a_cap(tmp_path, write):
    write(path := tmp_path / "bomb")
    result = onwing(
        "replay", path, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (1 << 30, 1 << 30))
    )
    (line,) = result.stderr.splitlines()
    assert result.returncode == 2
    assert b"unpacks to far more" in line or b"99% empty" in line
