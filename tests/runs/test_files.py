import errno
import os

import polars as pl
import pytest

from wardcast import InputError
from wardcast.runs.files import spreadsheet_csv, write_files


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
