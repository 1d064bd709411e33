"""How hubs name models and their files: `<round>-<team>-<model>[.<compression>].<format>`."""

import re
from pathlib import Path
from typing import NamedTuple

SUFFIXES = (".csv", ".parquet", ".arrow")
MODEL_ID = re.compile(r"\w+-\w+", re.ASCII)
_COMPRESSIONS = ("snappy", "gzip", "gz", "brotli", "zstd", "lz4", "lzo", "bz2")  # as in hubValidations
# A plus sign is not valid, but older hubs hold such files, and they can still be read.
_STEM = re.compile(rf"(\d{{4}}-\d\d-\d\d|\w+)-([\w+]+-[\w+]+)(?:\.(?:{'|'.join(_COMPRESSIONS)}))?", re.ASCII)


class FileName(NamedTuple):
    round: str
    model_id: str


def parse_name(stem: str) -> FileName | None:
    found = _STEM.fullmatch(stem)
    return FileName(*found.groups()) if found else None


def round_of(path: Path) -> str | None:
    """The round that a file in a model's folder is for, even if the rest of its name breaks the rules."""
    if name := parse_name(path.stem):
        return name.round
    found = re.match(r"\d{4}-\d\d-\d\d", path.name)
    return found[0] if found else None


def model_of(path: Path) -> str | None:
    """The name of the folder, for a file that is filed as in a hub. Such names may break the hubs' rules."""
    folder = path.parent.name
    return folder if folder and path.name.startswith(f"{round_of(path)}-{folder}.") else None


def files_named(folder: Path, name: FileName) -> list[Path]:
    """The files in a folder for this round and model, in any format. A hub takes one."""
    paths = sorted(folder.iterdir()) if folder.is_dir() else []
    return [path for path in paths if path.suffix in SUFFIXES and parse_name(path.stem) == name]
