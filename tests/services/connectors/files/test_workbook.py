import gzip
import io
import zipfile
from datetime import date, datetime, time, timedelta

import pytest
from openpyxl import Workbook
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from services.errors import PotlineError

NOON = datetime.fromisoformat("2025-03-04 12:00")
SHEET = "xl/worksheets/sheet1.xml"


def workbook(*rows, change=lambda book: None):
    book = Workbook()
    for row in rows:
        book.active.append(row)
    change(book)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def rewritten(content, old, new, part=SHEET):
    with zipfile.ZipFile(io.BytesIO(content)) as source, zipfile.ZipFile(saved := io.BytesIO(), "w", 8) as target:
        assert old in source.read(part)
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(old, new) if name == part else source.read(name))
    return saved.getvalue()


PLAIN = workbook(["time", "value"], [NOON, 1.234])


@pytest.mark.parametrize("content", [PLAIN, gzip.compress(PLAIN), rewritten(PLAIN, b'"A1:B2"', b'"A1:A1"')])
def test_a_workbooks_own_dates_and_numbers_are_never_in_doubt(read, content):
    assert read(content, source="gas").of("time", "value") == [("2025-03-04T17:00:00Z", 1.234)]


def test_the_1904_epoch_holds_for_dates_and_for_bare_serial_numbers(read):
    # 2025-03-05 is day 45721 from 1900, and the 1904 system counts 1462 days fewer.
    rows = ["time", "value"], [NOON, 1], [45721.5 - 1462, 2]
    content = workbook(*rows, change=lambda book: setattr(book, "epoch", CALENDAR_MAC_1904))
    assert read(content, source="gas").of("time") == ["2025-03-04T17:00:00Z", "2025-03-05T17:00:00Z"]


def test_an_hour_may_be_a_time_or_a_duration(read):
    def one_as_a_time(book):
        book.active["B5"].number_format = "hh:mm"

    day = date(2025, 3, 4)
    rows = ["date", "time", "value"], [day, time(0), 1], [day, time(9, 30), 2], [day, timedelta(1), 3], [day, 1, 3]
    times = read(workbook(*rows, change=one_as_a_time), source="gas").of("time")
    assert times == ["2025-03-04T05:00:00Z", "2025-03-04T14:30:00Z", "2025-03-05T05:00:00Z", "2025-03-05T05:00:00Z"]


def test_a_cell_shown_in_percent_is_read_as_it_is_shown(read):
    def in_percent(book):
        book.active["B2"].number_format = book.active["C2"].number_format = "0.0%"

    content = workbook(["time", "co2", "operating_fraction"], [NOON, 0.091, 0.5], change=in_percent)
    assert read(content, source="stack").of("co2", "operating_fraction") == [(9.1, 0.5)]


def test_a_formula_counts_by_its_saved_result_and_is_rejected_without_one(read):
    content = workbook(["time", "value"], [NOON, "=1+1"])
    assert "never calculated" in read(content, source="gas").faults[0]
    cell = zipfile.ZipFile(io.BytesIO(content)).read(SHEET).partition(b'<c r="B2"')[2].partition(b"</c>")[0]
    for result, value in ((b"><f>1+1</f><v>2</v>", 2), (b' t="str"><f>""</f><v></v>', None)):
        assert read(rewritten(content, cell, result), source="gas").of("value") == [value]


def test_the_sheet_with_readings_is_found_and_two_need_the_option(read):
    def add_data(book):
        sheet = book.create_sheet("Data")
        sheet.append(["time", "value"])
        sheet.append([NOON, 7])

    assert read(workbook(["Notes"], change=add_data), source="gas").of("value") == [7]
    both = workbook(["time", "value"], [NOON, 1], change=add_data)
    with pytest.raises(PotlineError, match="--sheet"):
        read(both, source="gas")
    assert read(both, source="gas", sheet="data").of("value") == [7]


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda: PLAIN[:2000], "damaged"),
        (lambda: rewritten(PLAIN, b"</sheetData>", b"<row"), "damaged"),
        (lambda: rewritten(PLAIN, b"</row>", b" " * (5 << 20) + b"</row>"), "A row has more than 4 MiB"),
        (lambda: rewritten(PLAIN, b"</fonts>", b" " * (33 << 20), "xl/styles.xml"), "more than 32 MiB"),
        (lambda: rewritten(PLAIN, b"<worksheet", b'<!DOCTYPE a [<!ENTITY b "c">]><worksheet'), "damaged"),
    ],
)
def test_a_damaged_or_swollen_workbook_is_a_clear_error(read, damage, cause):
    with pytest.raises(PotlineError, match=cause):
        read(damage(), source="gas")
