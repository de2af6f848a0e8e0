"""Workbooks as people and pandas lay them out: merged cells, tall headers, sequels, formulas and 1904."""

import zipfile
from datetime import datetime

import openpyxl
import pandas as pd
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904
from openpyxl.worksheet.cell_range import CellRange

from onwing.engine import InputError
from onwing.replay import read, read_fleet
from table_support import in_words, workbook

HEADER = ["ESN", "CSN", "EGT"]
FLIGHTS = pd.DataFrame({"engine": [7, 7, 8], "cycle": [1, 2, 1], "egt": [1.5, 2.5, 3.5]})


def laid_out(path, rows, merged=(), epoch=None, corner=(1, 1)):
    book = openpyxl.Workbook()
    book.epoch = epoch or book.epoch
    for down, row in enumerate(rows, corner[0]):
        for across, value in enumerate(row, corner[1]):
            book.active.cell(down, across, value)
    for cells in merged:
        book.active.merged_cells.add(CellRange(cells))
    book.save(path)
    return path


def rows_of(flights):
    return sorted((each.engine, each.cycle, *each.values.values()) for each in flights)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "f.xlsx"


def test_merged_cell_fills_its_range_and_a_title_stays_one(path):
    rows = [["Engine"], [*HEADER, "N1"], [7, 1, 5.5], [None, 2, 6.5, 90], [8, 1, None, 91]]
    laid_out(path, rows, ["C2:F2", "C4:C5", "E4:F4"], corner=(2, 3))
    assert rows_of(read(path)) == [("7", 1, 5.5, 5.5), ("7", 2, 6.5, 90), ("8", 1, None, 91)]


def test_merged_range_adds_no_row_and_no_column(path):
    laid_out(path, [HEADER, [7, 1, 5.5], [None, 2, 6.5]], ["A2:A1048576", "C1:XFD1", "C2:XFD2"])
    assert rows_of(read(path)) == [("7", 1, 5.5), ("7", 2, 6.5)]


def test_long_text_merged_over_many_cells_is_refused(path):
    rows = [HEADER, ["x" * 30_000, 0, 1], *([None, k, 1] for k in range(1, 3_000))]
    with pytest.raises(InputError, match="unpacks to far more"):
        read(laid_out(path, rows, ["A2:A1048576"]))


def test_merged_cells_fill_events_and_fleet_tables(path):
    laid_out(path, [["ESN", "CSN", "Event"], [7, 1, "wash"], [None, 2]], ["A2:A3", "C2:C3"])
    assert in_words(read(FLIGHTS[:2], events=path)) == ["7 1", "7 1 wash", "7 2", "7 2 wash"]
    laid_out(path, [["Tail", "ESN", "Cycles per day"], ["G-A", 7, 2.5], [None, 8]], ["A2:A3", "C2:C3"])
    assert read_fleet(path)["8"] == (2.5, None, "G-A", None)


def test_heading_merged_over_a_row_of_units_keeps_the_names(path):
    laid_out(path, [HEADER, [None, None, "degC"], [7, 1, 5.5]], ["A1:A2", "B1:B2"])
    assert list(read(path).channels) == ["EGT"]


def test_ods_has_its_merged_cells_formulas_and_day_zero(path, told):
    def cell(value, more=""):
        if isinstance(value, str):
            return f'<table:table-cell office:value-type="string"><text:p>{value}</text:p></table:table-cell>'
        return f'<table:table-cell office:value-type="float" office:value="{value}" {more}/>'

    rows = [
        "".join(map(cell, [*HEADER, "Date"])),
        cell(7, 'table:number-rows-spanned="2" table:number-columns-spanned="0"')
        + cell(1)
        + cell(5.5)
        + cell(44620),
        "<table:covered-table-cell/>" + cell(2) + '<table:table-cell table:formula="of:=1+1"/>' + cell(44621),
    ]
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr(
            "content.xml",
            '<office:document-content><table:null-date table:date-value="1904-01-01"/><table:table table:name="a">'
            + "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
            + "</table:table></office:document-content>",
        )
    flights = read(path)
    assert rows_of(flights) == [("7", 1, 5.5), ("7", 2, None)]
    assert [time[:10] for time in flights.times] == ["2026-03-01", "2026-03-02"]
    assert "no stored value are taken as missing: 1 in EGT" in told.text


SAVES = {"xlsx": pd.DataFrame.to_excel, "csv": pd.DataFrame.to_csv, "parquet": pd.DataFrame.to_parquet}


@pytest.mark.parametrize("index", [[], ["engine"], ["cycle"], ["engine", "cycle"]])
def test_to_excel_with_an_index(path, index):
    (FLIGHTS.set_index(index) if index else FLIGHTS).to_excel(path)
    assert list(read(path)) == list(read(FLIGHTS))


@pytest.mark.parametrize("form", SAVES)
@pytest.mark.parametrize("index", [[], ["engine"], ["engine", "cycle"]])
@pytest.mark.parametrize("levels", [None, ["sensor", "phase"]])
def test_columns_of_two_levels(tmp_path, form, index, levels):
    names = [("engine", ""), ("cycle", ""), ("EGT", "TO"), ("EGT", "CR"), ("N1", "TO")]
    columns = pd.MultiIndex.from_tuples(names, names=levels)
    table = pd.DataFrame([[7, 1, 8.5, 6.5, 99], [7, 2, 8.6, 6.6, 98]], columns=columns)
    table = table.set_index(index) if index else table
    SAVES[form](table, path := tmp_path / f"f.{form}")
    for flights in (read(path), read(table)):
        assert list(flights.channels) == ["EGT TO", "EGT CR", "N1 TO"]
        assert rows_of(flights) == [("7", 1, 8.5, 6.5, 99), ("7", 2, 8.6, 6.6, 98)]


@pytest.mark.parametrize("form", SAVES)
def test_saved_index_of_times_with_no_name_is_the_time(tmp_path, form):
    table = FLIGHTS.set_axis(pd.date_range("2026-03-01 08:00", periods=3))
    SAVES[form](table, path := tmp_path / f"f.{form}")
    assert [datetime.fromisoformat(time) for time in read(path).times] == list(table.index)


@pytest.mark.parametrize(
    "header",
    [
        "ESN,CSN,EGT,,N1,|,,TO,CR,TO,CR",
        "ESN,CSN,EGT,EGT,N1,N1|ESN,CSN,TO,CR,TO,CR",
        "Report,,,,,|,,EGT,,N1,|ESN,CSN,TO,CR,TO,CR",
        "Keys,,EGT,,N1,|ESN,CSN,TO,CR,TO,CR",
        "ESN,CSN,EGT,,N1,|,,TO,CR,TO,CR|,,degC,degC,%,%",
    ],
)
def test_csv_with_a_header_of_two_rows(saved, header):
    (reading,) = read(saved(header + "|7,1,1,2,3,4"))
    assert reading.values == {"EGT TO": 1, "EGT CR": 2, "N1 TO": 3, "N1 CR": 4}


@pytest.mark.parametrize("header", ["ESN,CSN,RUL,EGT,N1|,,cycles,degC,%", "ESN,CSN,RUL,EGT,|,,cycles,TO,CR"])
def test_label_with_a_unit_under_it_is_no_channel(saved, header):
    assert list(read(saved(header + "|7,1,50,8.5,6.5")).channels) in (["EGT", "N1"], ["EGT TO", "EGT CR"])


def test_events_and_fleet_tables_with_a_header_of_two_rows(saved):
    assert "7 2 wash" in in_words(read(FLIGHTS, events=saved("Engine,,Maintenance|S/N,Cycle,Event|7,2,wash")))
    for header in ("Tail,ESN,Cycles,|,,per day,limit", "Tail,ESN,Cycles,Cycle|,,per day,limit"):
        assert read_fleet(saved(header + "|G-A,7,2.5,900")) == {"7": (2.5, 900, "G-A", None)}


def test_row_of_words_under_a_heading_that_is_empty_is_data(saved):
    assert set(read_fleet(saved("ESN,Tail,,|P1,G-A,spare,|P2,G-B,7,"))) == {"P1", "P2"}


@pytest.mark.parametrize("header", [[], [HEADER], [["Page 2"], HEADER]])
def test_sheet_that_continues_another_is_read_with_it(path, told, header):
    first, second = [HEADER, [7, 1, 5.5], ["Total", None, 5.5]], [*header, [7, 2, 6.5]]
    workbook(path, Jan=first, Feb=second, Sums=[[3, 4, 5]])
    assert rows_of(read(path)) == [("7", 1, 5.5), ("7", 2, 6.5)]
    assert "took the sheets Jan, Feb as the table, and not Sums" in told.text


def test_mistake_in_a_later_sheet_is_placed_there(path):
    workbook(path, a=[HEADER, [7, 1, 5.5]], b=[HEADER, [7, 2, 6.5], [7, 2.5, 1]])
    with pytest.raises(InputError, match='row 3 of sheet "b": cycle'):
        read(path)


def test_copy_of_a_sheet_does_not_continue_it(path):
    workbook(path, **{"Data": [HEADER, [7, 1, 5.5]], "Data (2)": [HEADER, [7, 1, 5.6]]})
    with pytest.raises(InputError, match="--sheet"):
        read(path)
    assert rows_of(read(path, sheet="Data (2)")) == [("7", 1, 5.6)]


def test_log_is_continued_only_by_a_sheet_of_a_like_name(path):
    one, two = ([["ESN", "CSN", "Event"], [7, cycle, "wash"]] for cycle in (1, 2))
    assert len(read(FLIGHTS, events=workbook(path, Log1=one, Log2=two)).events) == 2
    with pytest.raises(InputError, match="Done, Planned each hold"):
        read(FLIGHTS, events=workbook(path, Done=one, Planned=two))


def test_fleet_table_goes_on_and_a_hidden_sheet_is_named(path, told):
    book = openpyxl.load_workbook(
        workbook(path, p1=[["ESN", "Cycle limit"], [7, 90]], p2=[[8, 80]], old=[[9, 1]])
    )
    book["old"].sheet_state = "hidden"
    book.save(path)
    assert set(read_fleet(path)) == {"7", "8"}
    assert told.text.count("and not old (hidden)") == 1


def test_formulas_with_no_value_are_counted_but_for_totals(path, told):
    workbook(path, a=[HEADER, [7, 1, 5.5], [7, 2, "=C2+1"], ["Total", "=SUM(B2:B3)", "=SUM(C2:C3)"]])
    assert rows_of(read(path)) == [("7", 1, 5.5), ("7", 2, None)]
    assert "no stored value are taken as missing: 1 in EGT;" in told.text


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([[7, 1, 5.5], [7, "=B2+1", 6.5]], "row 3: CSN is a formula"),
        ([[7, 1, "=1+1"]], "no stored value: 1 in EGT"),
    ],
)
def test_formulas_are_named_as_the_cause_where_nothing_can_be_read(path, rows, cause):
    with pytest.raises(InputError, match=cause):
        read(workbook(path, a=[HEADER, *rows]))


@pytest.mark.parametrize(("stored", "values"), [((0, 0), [None, None]), ((0, 4), [0, 4])])
def test_zeros_that_a_writer_stores_for_every_formula_are_no_values(path, tmp_path, stored, values):
    laid_out(path, [[*HEADER, "margin"], [7, 1, 5.5, "=1+1"], [7, 2, 6.5, "=2+2"]])
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(changed := tmp_path / "g.xlsx", "w") as new:
        for name in old.namelist():
            part = old.read(name).replace(b"<v></v>", b"<v />").replace(b"<v/>", b"<v />")
            for value in stored:
                part = part.replace(b"<v />", b"<v>%d</v>" % value, 1)
            new.writestr(name, part)
    assert [reading.values.get("margin") for reading in read(changed)] == values


def test_date_past_the_year_9999_costs_no_reading(path):
    book = openpyxl.load_workbook(workbook(path, a=[[*HEADER, "Date"], [7, 1, 5.5, 3e6]]))
    book.active["D2"].number_format = "yyyy-mm-dd"
    book.save(path)
    assert rows_of(read(path)) == [("7", 1, 5.5)]


def test_workbook_that_counts_from_1904(path):
    rows = [["ESN", "CSN", "Date", "Thrust"], [7, 1, 44620.5, 44620], [7, 2, datetime(2026, 3, 2, 8), 44621]]
    flights = read(laid_out(path, rows, epoch=CALENDAR_MAC_1904))
    assert flights.times == ["2026-03-01T12:00:00", "2026-03-02T08:00:00"]
    assert rows_of(flights) == [("7", 1, 44620), ("7", 2, 44621)]
