"""What one start of the page holds: uploads and jobs in a private temporary folder, and tracked folders.

Requests name these by random or hashed ids, never by a path.
"""

import hashlib
import os
import re
import secrets
import shutil
import tempfile
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from wardcast.errors import InputError
from wardcast.tracking.folder import is_tracked
from wardcast.web.entries import Entries
from wardcast.web.jobs import Job, Order
from wardcast.wording import quoted

_PREFIX, _LOCK, _READY = "wardcast-serve-", "lock", "ready"
_NAME_BYTES = 100  # leaves room within Windows' 260 characters for a path
_NOT_IN_NAMES = re.compile(r'[<>:"/\\|?*\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]')
_DEVICES = re.compile(r"(?i)(con|prn|aux|nul|com\d|lpt\d|conin\$|conout\$) *(\.|$)")  # reserved on Windows


@dataclass(frozen=True, eq=False)
class Upload:
    """A file with the choices made so far. Each choice makes another, so the browser's Back undoes it."""

    file: Path
    read: Mapping[str, Any] = field(default_factory=dict)
    entries: Entries = field(default_factory=Entries)
    said: Sequence[str] = ()  # what the last choice did


@dataclass
class Workspace:
    root: Path  # holds the tracked folders
    scratch: Path
    uploads: dict[str, Upload] = field(default_factory=dict)
    jobs: dict[str, Job] = field(default_factory=dict)
    entries: dict[str, Entries] = field(default_factory=dict)  # as a form showed them, or a job took them

    def new_path(self, name: str) -> Path:
        """For a file that came under this name."""
        return Path(tempfile.mkdtemp(dir=self.scratch)) / safe_name(name)

    def keep(self, upload: Upload) -> str:
        self.uploads[key := secrets.token_hex(6)] = upload
        return key

    def remember(self, entries: Entries) -> str:
        self.entries[key := secrets.token_hex(6)] = entries
        return key

    def start(self, order: Order, entries: Entries | None = None) -> str:
        key = self.remember(entries or Entries())
        self.jobs[key] = Job(order, Path(tempfile.mkdtemp(dir=self.scratch)))
        return key

    def is_busy(self, folder: Path) -> bool:
        return any(
            job.state == "running" and job.order.folder == str(folder) for job in list(self.jobs.values())
        )

    def tracked(self) -> dict[str, Path]:
        """The tracked folders in the root, or the root itself, by id."""
        found = [path for path in (self.root, *sorted(self.root.glob("*"))) if is_tracked(path)]
        return {folder_key(path): path for path in found}

    def new_folder(self, name: str) -> Path:
        """Where a tracked folder of this name would be: always directly in the root."""
        if not re.fullmatch(r"\w[\w ()&,+-]*", name := name.strip()) or safe_name(name) != name:
            raise InputError(
                f"{quoted(name)} cannot name a folder. Use a few words of letters and digits, as in Flu beds."
            )
        # A failed start leaves only its lock. Some disks do not tell capitals from small letters.
        taken = [path for path in self.root.glob("*") if path.name.casefold() == name.casefold()]
        if any(not path.is_dir() or set(os.listdir(path)) - {".lock", ".drafts"} for path in taken):  # noqa: PTH208
            raise InputError(f"There is already a folder named {quoted(name)}. Choose another name.")
        return self.root / name


def folder_key(path: Path) -> str:
    # macOS may give back another spelling of an accent than was written.
    return hashlib.sha256(os.fsencode(unicodedata.normalize("NFC", str(path)))).hexdigest()[:12]


def safe_name(name: str) -> str:
    """The name as nearly as every system allows it, with no folders. Reports show it."""
    name = _NOT_IN_NAMES.sub("_", name.encode(errors="replace").decode())
    name = name.encode()[-_NAME_BYTES:].decode(errors="ignore").strip(" .").lstrip("-") or "data"
    return f"_{name}" if _DEVICES.match(name) else name


@contextmanager
def open_workspace(root: Path) -> Iterator[Workspace]:
    _delete_abandoned()
    scratch = Path(tempfile.mkdtemp(prefix=_PREFIX))
    workspace = Workspace(root.absolute(), scratch)
    try:
        with FileLock(scratch / _LOCK):
            (scratch / _READY).touch()
            try:
                yield workspace
            finally:
                # The last first, so that a waiting job does not start in the place of one that ends.
                for job in reversed(list(workspace.jobs.values())):
                    job.cancel()
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _delete_abandoned() -> None:
    """The uploads of a page that was killed outright. One that still runs holds its lock."""
    for scratch in Path(tempfile.gettempdir()).glob(f"{_PREFIX}*"):
        with suppress(OSError, Timeout):
            ours = not hasattr(os, "getuid") or scratch.lstat().st_uid == os.getuid()
            if ours and not scratch.is_symlink() and (scratch / _READY).exists():
                with FileLock(scratch / _LOCK, blocking=False):
                    pass
                shutil.rmtree(scratch)
