import errno
import io
import os
import sys
import zipfile
from datetime import date
from pathlib import Path

import polars as pl
import pytest

from wardcast import InputError
from wardcast.runs.files import rename, spreadsheet_csv, write_files
from wardcast.runs.workbook import workbook


def test_formulas_are_inert_but_numbers_and_plain_keys_are_not_touched():
    table = pl.DataFrame({"=key": ["=1+1", "@SUM(A1)", " +cmd", "-1", "00+", "01"], "value": [-1.5] * 6})
    first = [line.split(",")[0] for line in spreadsheet_csv(table).splitlines()]
    assert first == ["'=key", "'=1+1", "'@SUM(A1)", "' +cmd", "-1", "00+", "01"]


@pytest.mark.parametrize(
    ("fault", "seen"),
    [
        (OSError(errno.ENOSPC, "No space left on device"), InputError),
        (KeyboardInterrupt(), KeyboardInterrupt),
    ],
)
def test_a_full_disk_or_ctrl_c_midway_leaves_earlier_files_whole(tmp_path, monkeypatch, fault, seen):
    write_files({tmp_path / "a.txt": "old", tmp_path / "b.txt": "old"})
    outcomes = iter([None, fault])

    def second_fails(descriptor):
        if error := next(outcomes):
            raise error

    monkeypatch.setattr(os, "fsync", second_fails)
    with pytest.raises(seen) as caught:
        write_files({tmp_path / "a.txt": "new", tmp_path / "b.txt": "new"})
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a.txt": "old", "b.txt": "old"}
    assert seen is KeyboardInterrupt or "No space left on device. Earlier results are intact" in str(
        caught.value
    )


def test_a_file_in_the_way_of_the_folder_is_a_clear_error(tmp_path):
    (tmp_path / "out").write_text("mine")
    with pytest.raises(InputError, match="--out"):
        write_files({tmp_path / "out" / "a.txt": "new"})
    assert (tmp_path / "out").read_text() == "mine"


@pytest.mark.parametrize("hard_links", [True, False])
def test_a_file_that_another_program_holds_leaves_the_folder_as_it_was(tmp_path, monkeypatch, hard_links):
    write_files({tmp_path / "a.txt": "old", tmp_path / "plan.xlsx": "old"})
    replace = Path.replace

    def as_on_windows(source, target):
        if "plan.xlsx" in (source.name, target.name):
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(source, target)

    def unsupported(*_):
        raise OSError(errno.EPERM, "Operation not permitted")

    monkeypatch.setattr(Path, "replace", as_on_windows)
    if not hard_links:
        monkeypatch.setattr(Path, "hardlink_to", unsupported)
    with pytest.raises(InputError, match=r"plan\.xlsx.*close it"):
        write_files({tmp_path / name: "new" for name in ("a.txt", "fresh.txt", "plan.xlsx")})
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {
        "a.txt": "old",
        "plan.xlsx": "old",
    }


def test_a_workbook_keeps_text_as_text_and_dates_as_dates():
    table = pl.DataFrame(
        {"=site": ["=1+1", "{=2+2}", "007"], "day": [date(2024, 3, 1)] * 3, "beds": [1.5, None, float("nan")]}
    )
    content = workbook({"Plan": table})
    assert pl.read_excel(content, sheet_name="Plan").equals(table.fill_nan(None))
    assert b"<f" not in zipfile.ZipFile(io.BytesIO(content)).read("xl/worksheets/sheet1.xml")


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no modes")
@pytest.mark.parametrize("mode", [0o600, 0o640, 0o400, 0o664])
@pytest.mark.parametrize("names", [["a.csv"], ["a.csv", "b.csv"]])
def test_a_rerun_keeps_the_permissions_of_its_files(tmp_path, mode, names):
    write_files({tmp_path / name: "old" for name in names})
    (tmp_path / "a.csv").chmod(mode)
    write_files({tmp_path / name: "new" for name in names})
    assert ((tmp_path / "a.csv").read_text(), (tmp_path / "a.csv").stat().st_mode & 0o777) == ("new", mode)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no modes")
def test_a_file_that_is_moved_over_another_takes_its_permissions(tmp_path):
    write_files({tmp_path / "draft": "new", tmp_path / "kept": "old"})
    (tmp_path / "kept").chmod(0o600)
    rename(tmp_path / "draft", tmp_path / "kept")
    assert (tmp_path / "kept").stat().st_mode & 0o777 == 0o600


def test_a_long_table_has_its_dates_written_as_polars_writes_them(tmp_path):
    days = pl.Series([(7919 * row) % 40_000 - 20_000 for row in range(12_000)]).cast(pl.Date)
    table = pl.DataFrame({"date": days, "with gaps": days.shift(), "value": 1.0})
    write_files({tmp_path / "long.csv": table})
    assert (tmp_path / "long.csv").read_text() == table.write_csv()
