"""Writing files so that a crash or a full disk leaves the earlier ones intact."""

import contextlib
import io
import json
import os
import secrets
from collections.abc import Mapping
from pathlib import Path

import polars as pl

from wardcast.errors import InputError

Content = pl.DataFrame | Mapping[str, object] | str | bytes


def write_files(contents: Mapping[Path, Content]) -> None:
    """Write all of the files or none. A table takes its format from the suffix; a mapping becomes JSON."""
    drafts: dict[Path, Path] = {}
    try:
        for path, content in contents.items():
            if path.is_dir():
                raise InputError(f"{path} is a folder. Move it, or pass another --out.")
            path.parent.mkdir(parents=True, exist_ok=True)
            drafts[path] = path.with_name(f".{path.name}.{secrets.token_hex(4)}.part")
            with drafts[path].open("wb") as file:
                file.write(_encode(content, path.suffix.lower()))
                file.flush()
                os.fsync(file.fileno())
        for path, draft in drafts.items():
            draft.replace(path)
    except OSError as error:
        raise InputError(
            f"Could not write {path}: {error.strerror}. Earlier results are intact. "
            "Free some space, or pass an --out that you can write to."
        ) from error
    finally:
        for draft in drafts.values():
            with contextlib.suppress(OSError):
                draft.unlink()


def spreadsheet_csv(table: pl.DataFrame) -> str:
    """CSV in which no text can run as a formula: such text gets a leading apostrophe."""
    table = table.with_columns(pl.col(pl.Categorical, pl.Enum).cast(pl.String))
    table = table.with_columns(_inert(pl.col(pl.String)))
    header = pl.DataFrame({"name": table.columns}).select(_inert(pl.col("name")))["name"]
    return table.rename(dict(zip(table.columns, header, strict=True))).write_csv()


def _inert(text: pl.Expr) -> pl.Expr:
    formula = text.str.contains(r"^(\s*[=+\-@]|[\t\r])") & ~text.str.contains(r"^[+-]?\d+(\.\d+)?$")
    return pl.when(formula).then(text.str.replace("^", "'")).otherwise(text).name.keep()


def _encode(content: Content, suffix: str) -> bytes:
    if isinstance(content, pl.DataFrame):
        if suffix != ".parquet":
            return spreadsheet_csv(content).encode()
        buffer = io.BytesIO()
        content.write_parquet(buffer)
        return buffer.getvalue()
    if isinstance(content, Mapping):
        return (json.dumps(content, indent=2, ensure_ascii=False, default=str) + "\n").encode()
    return content.encode() if isinstance(content, str) else content
