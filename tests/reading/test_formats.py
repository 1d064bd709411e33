"""However a table is saved, it reads as the clean file does."""

import bz2
import gzip
import io
import lzma
import zipfile
from datetime import date, datetime

import pandas as pd
import polars as pl
import pytest
import xlsxwriter

from wardcast import InputError, read

ROWS = [
    ("01", date(2021, 1, 30), 987.0),
    ("01", date(2021, 1, 31), 1234.5),
    ("01", date(2021, 2, 1), 0.0),
    ("Île-de-France", date(2021, 1, 30), 12345.0),
    ("Île-de-France", date(2021, 1, 31), None),
    ("Île-de-France", date(2021, 2, 1), 7.0),
]
FRAME = pl.DataFrame(ROWS, ["location", "date", "value"], orient="row")
CLEAN = FRAME.write_csv()
HEADER, *LINES = CLEAN.splitlines(keepends=True)
BODY = "".join(LINES)


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(**sheets):
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"default_date_format": "dd/mm/yyyy"}) as book:
        for title, rows in sheets.items():
            sheet = book.add_worksheet(title)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    return buffer.getvalue()


SAME = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "two encodings": (HEADER + "".join(LINES[:-1])).encode() + LINES[-1].encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped(data=CLEAN),
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", "|"),
    "semicolons": CLEAN.replace(",", ";").replace(".", ",").replace("1234,5", "1.234,5"),
    "Excel's separator line": "sep=;\n" + CLEAN.replace(",", ";"),
    "spaces in numbers": CLEAN.replace("1234.5", "1 234.5").replace("12345", "12\u202f345"),
    "quoted": FRAME.write_csv(quote_style="always").replace("1234.5", "1,234.5"),
    "padded": FRAME.write_csv(quote_style="non_numeric").replace(",", " , "),
    "titles": "Hospital report\nSource:,Agency,Unit 4\nExported,2021-03-01,\n\n" + CLEAN,
    "stray quote in title": 'The "new report\n"Beds, all wards\n' + CLEAN,
    "comments": "# made by a script, version 2\n" + HEADER + "# north\n" + BODY,
    "units": HEADER + "name,yyyy-mm-dd,beds\n" + BODY,
    "units with dashes": HEADER + "-,date,-\n" + BODY,
    "grouped header": "Where,When,How many\n" + CLEAN,
    "blank rows": "\n,,\n" + HEADER + "\n" + "\n,,\n".join(LINES) + "\n\n",
    "footnotes": CLEAN + "\n* Provisional, subject to change, see notes, page 2\nSource: Agency, 2021\n",
    "notes, then a total": "date,location,value\n"
    + FRAME[:, [1, 0, 2]].write_csv(include_header=False)
    + "* provisional\nSum,,14573.5\n",
    "Excel's dates across": "location,44226,44227,44228\n01,987,1234.5,0\nÎle-de-France,12345,,7\n",
    "export stamp": CLEAN + "Exported:,2021-03-01\n",
    "total": CLEAN + ",Total,14573.5\n",
    "header again": HEADER + "".join(LINES[:2]) + HEADER + "".join(LINES[2:]),
    "header case": " LOCATION , Date ,Value \n" + BODY,
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "row numbers": "," + HEADER + "".join(f"{n},{line}" for n, line in enumerate(LINES)),
    "newest first": HEADER + "".join(reversed(LINES)),
    "unsorted": HEADER + "".join(LINES[i] for i in (4, 0, 5, 2, 3, 1)),
    "equal rows": CLEAN + LINES[1] + LINES[4],
    "dates across": "location,2021-01-30,2021-01-31,2021-02-01\n01,987,1234.5,0\nÎle-de-France,12345,,7\n",
    "dates across, US": "Beds\n,1/30/21,1/31/21,2/1/21\n01,987,1234.5,0\nÎle-de-France,12345,NA,7\n",
    "workbook": workbook(data=[["Title"], [], FRAME.columns, *ROWS, [], ["Source: Agency"]]),
    "workbook with notes": workbook(notes=[["About", "these figures"]], data=[FRAME.columns, *ROWS]),
}


@pytest.mark.parametrize("form", SAME)
def test_reads_as_the_clean_file(load, form):
    panel = load(SAME[form])
    assert panel.keys == ("location",)
    assert panel.rows.rows() == ROWS


@pytest.mark.parametrize(
    ("form", "note"),
    [
        ("Windows-1252", 'read as cp1252, which gives "Île"'),
        ("two encodings", "stray bytes (line 7)"),
        ("titles", '3 rows above the table, starting "Hospital report"'),
        ("footnotes", "2 rows below the table"),
        ("total", '"Total"'),
        ("equal rows", "2 rows that only repeated"),
        ("workbook with notes", 'sheet "data"'),
    ],
)
def test_repairs_are_told_once(load, form, note):
    assert sum(note in repair for repair in load(SAME[form]).repairs) == 1


def test_a_clean_file_needs_no_repair(load):
    assert load("date,value\n2021-01-01,3\n2021-01-02,0\n").repairs == ()


def test_parquet_is_told_by_its_content(tmp_path):
    FRAME.write_parquet(tmp_path / "data.bin")
    assert read(tmp_path / "data.bin").rows.rows() == ROWS


PANDAS = pd.DataFrame(ROWS, columns=FRAME.columns)
STAMPED = PANDAS.assign(date=pd.to_datetime(PANDAS["date"]))


@pytest.mark.parametrize(
    "frame",
    [
        FRAME,
        FRAME.lazy(),
        FRAME.with_columns(pl.col("location").cast(pl.Categorical), pl.col("value").fill_null(float("nan"))),
        FRAME.with_columns(pl.col("date").cast(pl.Datetime).dt.replace_time_zone("Asia/Tokyo")),
        FRAME.with_columns(pl.col("date").dt.strftime("%Y%m%d").cast(int), other=pl.lit([1, 2])),
        FRAME.pivot("date", index="location"),
        PANDAS,
        PANDAS.astype({"location": "category", "value": "Float64"}),
        PANDAS.assign(value=[987, "1234.5", 0, 12345, "NA", 7.0]),
        STAMPED.set_index(["location", "date"]),
        STAMPED.set_index(["location", "date"])["value"],
        STAMPED.assign(date=STAMPED["date"].dt.tz_localize("Asia/Tokyo")),
        STAMPED.pivot(index="location", columns="date", values="value"),
    ],
)
def test_frames(frame):
    assert read(frame).rows.rows() == ROWS


def test_sheets_are_chosen_by_name_or_number(load, refusal):
    other = [["date", "value"], [datetime(2021, 1, 1), 5], [datetime(2021, 1, 2), 4]]
    book = workbook(North=[FRAME.columns, *ROWS], South=other)
    assert '"North" and "South". Choose one with --sheet' in refusal(book)
    assert load(book, sheet="north").rows.rows() == ROWS
    assert load(book, sheet="2").rows["value"].to_list() == [5, 4]
    assert '"North" or "South"' in refusal(book, sheet="West")


def test_encoding_can_be_named(load, refusal):
    data = "date,location,value\n2021-01-01,Łódź,3\n".encode("cp1250")
    assert load(data, encoding="cp1250").rows["location"][0] == "Łódź"
    assert "--encoding" in refusal(data, encoding="utf-8")
    assert "--encoding" in refusal(data, encoding="klingon")


def test_a_script_other_than_latin_is_detected(load):
    place = "Московская область"
    data = "date,location,value\n" + "".join(f"2021-01-0{day},{place},3\n" for day in range(1, 9))
    assert load(data.encode("cp1251")).rows["location"][0] == place


def test_a_file_that_is_cut_short_gets_a_note(load):
    assert "cut short" in load(CLEAN + "01,2021-02-02").repairs[0]


def test_a_file_with_no_header(load):
    assert load("2021-01-01,5\n2021-01-02,4\n2021-01-03,6\n").rows["value"].to_list() == [5, 4, 6]


def test_a_quoted_line_break_stays_in_its_cell(load):
    panel = load('date,location,value\n2021-01-01,"North\nWest",5\n2021-01-02,"North\nWest",4\n')
    assert panel.rows["location"].to_list() == ["North\nWest"] * 2


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("\n \n,,\n", "is empty"),
        ("date,value\n", "no rows"),
        ("date,value\n2021-01-01,\n2021-01-02,NA\n", "no numbers"),
        ("date,ward\n2021-01-01,north\n", "no column of numbers"),
        ("date,value_0d,value_1d\n2021-01-01,,\n", "no numbers"),
        ("ward,value\nnorth,3\n", "no column of dates"),
        ("date,value\n2021-01-01,3\n2021-01-02,1,234\n2021-01-03,5\n", "row 3: there are more cells"),
        ("Title\n\ndate,value\n2021-01-01,3\n2021-01-02,12 beds\n", 'row 5: "12 beds" in "value" is not a'),
        ("date,value\n2021-01-01,inf\n", "infinite"),
        ("date,value\n2021-01-01,1e300\n", "too large"),
        ('{"date": []}', "JSON"),
        ("<!DOCTYPE html><p>Not found", "web page"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not text"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "password-protected"),
        (gzip.compress(CLEAN.encode())[:-9], "cut short"),
        (b"PAR1 and no more", "incomplete Parquet"),
        (zipped(a="1", b="2"), '"a" and "b"'),
    ],
    ids=lambda value: "file" if isinstance(value, bytes) else None,
)
def test_bad_files_exit_with_one_message(cli, write, content, cause):
    outcome = cli("tidy", write(content))
    assert (outcome.status, outcome.out) == (2, "")
    assert cause in outcome.err
    assert outcome.err.count("\n") == 1


def test_what_is_not_there(tmp_path):
    with pytest.raises(InputError, match="No such file"):
        read(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="has no CSV"):
        read(tmp_path)
    with pytest.raises(InputError, match="Cannot read a list"):
        read([1, 2])


@pytest.mark.parametrize(("cell", "column"), [("%d", "value"), ('{"count": %d}', "value.count")])
def test_json_columns_that_are_keyed_by_date(load, cell, column):
    days = f'{{"2021-02-02": {cell}, "2021-02-01": {cell}}}'
    panel = load(f'{{"value": {days % (5, 4)}, "tests": {days % (50, 40)}}}', value_col=column)
    assert panel.table["value"].to_list() == [4, 5]
