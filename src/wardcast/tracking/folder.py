"""The layout of a tracked folder, and changing it safely.

There is no index to fall out of step: a release or an issued forecast exists once its own subfolder does.
Each is written in full under a hidden name and then renamed, which is one step on every platform.
"""

import json
import os
import secrets
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from wardcast.errors import InputError
from wardcast.runs.files import Content, rename, write_files

OPTIONS, RELEASES, WITHDRAWN, ISSUED, LATEST = "wardcast.toml", "releases", "withdrawn", "issued", "latest"

_LOCK, _DRAFTS = ".lock", ".drafts"


def is_tracked(folder: Path) -> bool:
    return os.path.isfile(folder / OPTIONS)  # noqa: PTH113 (Path.is_file raises where access is denied)


def subfolders(folder: Path) -> list[Path]:
    """Those whose names start with a date, so not what a file browser or a person has left there."""
    return sorted(
        path for path in folder.glob("[0-9][0-9][0-9][0-9]-[0-9][0-9]-[0-9][0-9]*") if path.is_dir()
    )


def free_path(folder: Path, name: str) -> Path:
    """`name`, or else `name-2`, `name-3` and so on."""
    path, number = folder / name, 1
    while path.exists():
        number += 1
        path = folder / f"{name}-{number}"
    return path


def read_json(path: Path) -> dict[str, Any]:
    return dict(json.loads(path.read_bytes()))


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """One call at a time; others wait. The system frees the lock when its holder ends, however it ends."""
    lock = FileLock(folder / _LOCK)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire(blocking=False)
        except Timeout:
            print(f"Waiting for another call that is working in {folder}.", file=sys.stderr)
            lock.acquire()
    except OSError as error:
        raise InputError(
            f"Cannot work in {folder}: {error.strerror}. Name a folder that you can write to."
        ) from error
    try:
        _clear_drafts(folder)
        yield
    finally:
        _clear_drafts(folder)
        lock.release()


@dataclass
class Update:
    """Changes that are first written aside, and then made by renaming alone. Hold the lock.

    A full disk therefore changes nothing. A kill between two renames leaves whole parts, and the next call
    makes the rest.
    """

    folder: Path
    _moves: list[tuple[Path, Path]] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self._moves)

    def add_file(self, path: Path, content: Content) -> Path:
        """Gives the folder in which it can be read until the commit."""
        with self._drafting() as draft:
            write_files({draft / path.name: content})
        self.move(draft / path.name, path)
        return draft

    @contextmanager
    def adding_folder(self, path: Path) -> Iterator[Path]:
        """Gives the folder to write in."""
        with self._drafting() as draft:
            yield draft
        self.move(draft, path)

    def move(self, source: Path, target: Path) -> None:
        self._moves.append((source, target))

    def commit(self) -> None:
        for source, target in self._moves:
            try:
                target.parent.mkdir(exist_ok=True)
                rename(source, target)
                _sync(target.parent)
            except OSError as error:
                busy = target if source.is_relative_to(self.folder / _DRAFTS) else source
                raise InputError(
                    f"Could not change {busy}: {error.strerror}. Nothing is lost. Close any program that "
                    "has it open, such as Excel, and try again."
                ) from error

    @contextmanager
    def _drafting(self) -> Iterator[Path]:
        draft = self.folder / _DRAFTS / secrets.token_hex(4)
        with writing_in(self.folder, "Nothing was changed"):
            yield draft
        _sync(draft)


@contextmanager
def writing_in(folder: Path, state: str) -> Iterator[None]:
    """Reword the errors of `write_files`, whose advice to pass another --out does not hold here."""
    try:
        yield
    except InputError as error:
        if not isinstance(cause := error.__cause__, OSError):
            raise
        held = isinstance(cause, PermissionError)
        cure = "Close any program that has its files open, such as Excel" if held else "Free some space"
        raise InputError(
            f"Could not write in {folder}: {cause.strerror}. {state}. {cure}, and try again."
        ) from cause


def _sync(folder: Path) -> None:
    """Make a folder's entries outlast a power cut. Windows and some network drives have no such call."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _clear_drafts(folder: Path) -> None:
    shutil.rmtree(folder / _DRAFTS, ignore_errors=True)
    for path in (folder / LATEST).glob(".*.part"):
        with suppress(OSError):
            path.unlink()
