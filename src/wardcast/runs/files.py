"""Writing files so that a crash or a full disk leaves the earlier ones intact."""

import contextlib
import io
import json
import os
import re
import secrets
import stat
import sys
import time
from collections.abc import Mapping
from pathlib import Path

import polars as pl

from wardcast.errors import InputError

Content = pl.DataFrame | Mapping[str, object] | str | bytes

# On Windows a virus scanner or an indexer may hold a file for a moment. These are the waits, in seconds.
_WAITS_FOR_A_HELD_FILE = (0.05, 0.15, 0.4, 1.0) if sys.platform == "win32" else ()
_MANY_ROWS = 10_000
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_SIGNED_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")


def write_files(contents: Mapping[Path, Content]) -> None:
    """Write all of the files or none. A table takes its format from the suffix; a mapping becomes JSON."""
    drafts: dict[Path, Path] = {}
    try:
        for path, content in contents.items():
            if path.is_dir():
                raise InputError(f"{path} is a folder. Move it, or pass another --out.")
            path.parent.mkdir(parents=True, exist_ok=True)
            drafts[path] = _beside(path)
            with drafts[path].open("wb") as file:
                _keep_permissions(path, drafts[path])
                file.write(_encode(content, path.suffix.lower()))
                file.flush()
                os.fsync(file.fileno())
    except OSError as error:
        raise _not_written(path, error, "Free some space, or pass an --out that you can write to.") from error
    else:
        _put_in_place(drafts)
    finally:
        for draft in drafts.values():
            with contextlib.suppress(OSError):
                draft.unlink()


def spreadsheet_csv(table: pl.DataFrame) -> str:
    """CSV in which no text can run as a formula: such text gets a leading apostrophe."""
    return _without_formulas(table).write_csv()


def dates_as_text(table: pl.DataFrame) -> pl.DataFrame:
    """A table that gives the same CSV sooner: each date is spelled once, and not on every row."""
    if len(table) < _MANY_ROWS:
        return table
    return table.with_columns(_spelled(c) for c in table if c.dtype == pl.Date and not c.has_nulls())


def _spelled(dates: pl.Series) -> pl.Series:
    days = dates.to_physical().to_numpy()
    first, last = days.min(), days.max()
    calendar = pl.int_range(first, last + 1, eager=True).cast(pl.Date).cast(pl.String)
    return calendar.gather(days - first).alias(dates.name)


def _put_in_place(drafts: Mapping[Path, Path]) -> None:
    """Rename each draft over its file, and put the earlier files back if one of them cannot be replaced.

    Windows refuses to replace a file that a program such as Excel has open. The earlier files are kept by
    hard links where the disk allows them, so that a reader never finds a file missing.
    """
    earlier: dict[Path, Path] = {}
    placed: list[Path] = []
    try:
        for path, draft in drafts.items():
            if len(drafts) > 1 and path.exists():
                earlier[path] = _beside(path)
                try:
                    earlier[path].hardlink_to(path)
                except (OSError, NotImplementedError):
                    rename(path, earlier[path])
            rename(draft, path)
            placed.append(path)
    except BaseException as error:
        for changed in {*placed, *earlier}:
            with contextlib.suppress(OSError):
                if changed not in earlier:
                    changed.unlink()
                elif changed in placed or not changed.exists():
                    rename(earlier.pop(changed), changed)
        if isinstance(error, OSError):
            raise _not_written(path, error, "If a program has it open, close it and try again.") from error
        raise
    finally:
        for copy in earlier.values():
            with contextlib.suppress(OSError):
                copy.unlink()


def rename(source: Path, target: Path) -> None:
    """`source.replace(target)`, with patience on Windows. A file that is replaced keeps its permissions."""
    _keep_permissions(target, source)
    for seconds in _WAITS_FOR_A_HELD_FILE:
        with contextlib.suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(seconds)
    source.replace(target)


def _keep_permissions(earlier: Path, draft: Path) -> None:
    """Let nobody read the draft who may not read the file that it will replace."""
    if sys.platform == "win32" or not earlier.is_file():
        return
    status = earlier.stat()
    mode = stat.S_IMODE(status.st_mode)
    if draft.stat().st_gid != status.st_gid:
        try:
            os.chown(draft, -1, status.st_gid)
        except OSError:  # the group's rights must not pass to another group
            mode &= ~stat.S_IRWXG
    with contextlib.suppress(OSError):  # a disk such as a memory stick keeps no permissions
        draft.chmod(mode)


def _beside(path: Path) -> Path:
    """A hidden name in the same folder, and so on the same disk. It is short, as Windows limits paths."""
    return path.with_name(f".{path.name[:24]}.{secrets.token_hex(4)}.part")


def _not_written(path: Path, error: OSError, cure: str) -> InputError:
    return InputError(f"Could not write {path}: {error.strerror}. Earlier results are intact. {cure}")


def _without_formulas(table: pl.DataFrame) -> pl.DataFrame:
    return pl.DataFrame([_inert_column(column).alias(_inert(column.name)) for column in table])


def _inert_column(column: pl.Series) -> pl.Series:
    """Only the distinct texts are searched: a long table has few."""
    if column.dtype not in (pl.String, pl.Categorical, pl.Enum):
        return column
    column = column.cast(pl.String)
    changes = {text: safe for text in column.unique().to_list() if text and (safe := _inert(text)) != text}
    return column.replace(changes) if changes else column


def _inert(text: str) -> str:
    return f"'{text}" if _FORMULA.match(text) and not _SIGNED_NUMBER.fullmatch(text) else text


def _encode(content: Content, suffix: str) -> bytes | memoryview:
    if isinstance(content, pl.DataFrame):
        buffer = io.BytesIO()
        if suffix == ".parquet":
            content.write_parquet(buffer)
        else:
            dates_as_text(_without_formulas(content)).write_csv(buffer)
        return buffer.getbuffer()
    if isinstance(content, Mapping):
        content = json.dumps(content, indent=2, ensure_ascii=False, default=str) + "\n"
    # A file's name that is not valid Unicode reaches the text as lone surrogates.
    return content.encode(errors="replace") if isinstance(content, str) else content
