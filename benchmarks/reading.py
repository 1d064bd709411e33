"""How fast files are read, and how fast input past a limit is refused."""

import gzip
import multiprocessing
import runpy
import sys
import zipfile
from collections.abc import Callable, Sequence
from pathlib import Path

import polars as pl
import probes
import xlsxwriter
from common import CACHE, ROOT, depends_on, described, measure, publish, run, shared, table

DAYS = 1000
READ = """
import sys, time
from wardcast import InputError, read
started = time.process_time()
try:
    outcome = len(read(sys.argv[1], by=sys.argv[2:]).rows)
except InputError as error:
    outcome = error
print(time.process_time() - started, outcome)
"""


def made(name: str, write: Callable[[Path], object]) -> Path:
    path = CACHE / "reading" / name
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_name(f"draft-{name}")
        # Apart, since a child process counts its parent's peak memory as its own.
        writer = multiprocessing.get_context("fork").Process(target=write, args=(draft,))
        writer.start()
        writer.join()
        assert writer.exitcode == 0
        draft.replace(path)
    return path


def counts(rows: int) -> pl.DataFrame:
    """In the order of dates, as agencies publish, so that reading has to sort."""
    i, series = pl.int_range(rows), rows // DAYS
    return pl.select(
        date=(i // series + 18_300).cast(pl.Date),
        location=pl.format("county {}", i % series),
        value=i.hash(1) % 500,
        cases=i.hash(2) % 5000,
    )


def messy(path: Path, rows: int) -> None:
    cells = counts(rows).with_columns(pl.col("value") / 2)
    body = cells.write_csv(separator=";", decimal_comma=True, date_format="%d.%m.%Y", line_terminator="\r\n")
    path.write_text(f"Beds by county\n\n{body}\nSource: generated\n", encoding="utf-16", newline="")


def stays(path: Path, rows: int) -> None:
    """Over three years and 40 wards, with times of day. Some patients return, and the last stays are open."""
    i, minutes = pl.int_range(rows), DAYS * 24 * 60
    admitted = pl.datetime(2021, 1, 1) + pl.duration(minutes=i.hash(1) % minutes)
    discharged = admitted + pl.duration(minutes=i.hash(2) % (20 * 24 * 60))
    pl.select(
        patient_id=pl.format("P{}", i.hash(3) % rows),
        ward=pl.format("ward {}", i.hash(4) % 40),
        admitted=admitted,
        discharged=pl.when(discharged <= admitted.max()).then(discharged),
    ).write_csv(path, datetime_format="%Y-%m-%dT%H:%M:%S")


def workbook_rows(rows: int) -> list[Sequence[object]]:
    cells = counts(rows)
    return [cells.columns, *cells.rows()]


def timed(path: Path, *by: str) -> tuple[str, str, str]:
    cost = measure([sys.executable, "-c", READ, path, *by])
    seconds, outcome = cost.output.strip().split(" ", 1)
    return outcome, f"{float(seconds):.2f}", f"{cost.memory:,.0f}"


@depends_on(probes.release)
def speed() -> None:
    forms: dict[str, Callable[[Path, int], object]] = {
        "CSV": lambda path, rows: counts(rows).write_csv(path),
        "Parquet": lambda path, rows: counts(rows).write_parquet(path),
        "CSV in UTF-16 with a title, a footnote and decimal commas": messy,
    }
    lines = []
    for number, (form, write) in enumerate(forms.items()):
        for rows in (300_000, 3_000_000):
            outcome, *cost = timed(made(f"{number}-{rows}", lambda path, w=write, n=rows: w(path, n)))
            assert outcome == str(rows), outcome
            lines.append([form, f"{rows:,}", *cost])
    publish(
        "reading-speed",
        "## Reading\n\n`python benchmarks/reading.py speed` times `wardcast.read` on generated series of "
        f"{DAYS:,} days, in a new process. Time leaves out the imports, and memory includes them.\n\n"
        + table(["File", "Rows", "CPU seconds", "Peak MB"], lines),
    )


@depends_on(probes.release)
def other_formats() -> None:
    writers = runpy.run_path(str(ROOT / "tests" / "reading" / "sheets.py"))
    xls, ods = writers["xls"], writers["ods"]
    forms: dict[str, tuple[Callable[[Path, int], object], int, list[str]]] = {
        "Stays, for the whole hospital": (stays, 1_000_000, []),
        "Stays, by ward": (stays, 1_000_000, ["ward"]),
        "JSON": (lambda path, rows: counts(rows).write_json(path), 500_000, []),
        "JSON Lines": (lambda path, rows: counts(rows).write_ndjson(path), 500_000, []),
        "xls": (lambda path, rows: path.write_bytes(xls(workbook_rows(rows))), 60_000, []),
        "ods": (lambda path, rows: path.write_bytes(ods(workbook_rows(rows))), 60_000, []),
    }
    lines = []
    for form, (write, most, by) in forms.items():
        for rows in (most // 10, most):
            path = made(f"{form.partition(',')[0]}-{rows}", lambda path, w=write, n=rows: w(path, n))
            outcome, *cost = timed(path, *by)
            assert outcome.isdigit() and (write is stays or outcome == str(rows)), outcome
            lines.append([form, f"{rows:,}", *cost])
    publish(
        "reading-formats",
        "`python benchmarks/reading.py other-formats` does the same for lists of stays, as CSV with times of "
        "day, and for the other formats.\n\n" + table(["File", "Rows", "CPU seconds", "Peak MB"], lines),
    )


@depends_on(probes.release)
def benchmark_inputs() -> None:
    lines = []
    for name in ("study", "countries", "flu-2024", "germany-age", "germany-states"):
        keys = ("location", "age_group") if name.startswith("germany") else ()
        outcome, *cost = timed(shared(f"benchmarks/{name}/input.parquet"), *keys)
        lines.append([described(name), f"{int(outcome):,}", *cost])
    publish(
        "reading-inputs",
        "`python benchmarks/reading.py benchmark-inputs` does the same for the benchmarks' Parquet files.\n\n"
        + table(["Input", "Rows", "CPU seconds", "Peak MB"], lines),
    )


def far_cell(path: Path) -> None:
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        sheet.write("A1", "date")
        sheet.write("XFD1048576", 1)


def huge_sheet(path: Path) -> None:
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/workbook.xml", "")
        with archive.open("xl/worksheets/sheet1.xml", "w", force_zip64=True) as sheet:
            for _ in range(210):
                sheet.write(b" " * 10_000_000)


@depends_on(probes.release)
def refusals() -> None:
    row = b"2021-01-01,1\n"
    forms: dict[str, Callable[[Path], object]] = {
        "gzip of 10 GB of text": lambda path: path.write_bytes(gzip.compress(b"0" * 10_000_000) * 1000),
        "gzip of 100 million rows": lambda path: path.write_bytes(gzip.compress(row * 1_000_000) * 100),
        "Parquet of 60 million rows": lambda path: pl.select(value=pl.repeat(True, 60_000_000)).write_parquet(
            path
        ),
        "xlsx that unpacks to 2.1 GB": huge_sheet,
        "xlsx with one cell in the far corner": far_cell,
    }
    lines = []
    for number, (form, write) in enumerate(forms.items()):
        outcome, *cost = timed(made(f"refused-{number}", write))
        assert "past the limit" in outcome, outcome
        lines.append([form, *cost])
    publish(
        "reading-refusals",
        "`python benchmarks/reading.py refusals` shows the cost of refusing input that is past a limit.\n\n"
        + table(["File", "CPU seconds", "Peak MB"], lines),
    )


if __name__ == "__main__":
    run(speed, other_formats, benchmark_inputs, refusals)
