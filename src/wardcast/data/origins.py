"""Origins as users give them: a date, ISO text, a list of either, or a file with one a line."""

from collections.abc import Iterable
from datetime import date, datetime
from pathlib import Path

from wardcast import limits
from wardcast.errors import InputError

DateLike = date | str


def parse_date(day: DateLike, subject: str = "--as-of") -> date:
    if isinstance(day, date):
        return day.date() if isinstance(day, datetime) else day
    try:
        return date.fromisoformat(str(day).strip())
    except ValueError:
        raise InputError(f'{subject}: "{day[:40]}" is not a date. Write it as 2021-01-31.') from None


def parse_origins(origins: Iterable[DateLike] | Path) -> list[date]:
    """Sorted, without repeats."""
    if isinstance(origins, Path):
        lines = enumerate(_text(origins).splitlines(), 1)
        days = {parse_date(line, f"{origins.name}, line {n}") for n, line in lines if line.strip()}
    else:
        days = {parse_date(day, "origins") for day in ([origins] if isinstance(origins, str) else origins)}
    if not days:
        raise InputError("There are no origins. Give at least one date, as 2021-01-31.")
    return sorted(days)


def _text(path: Path) -> str:
    try:
        limits.FILE_BYTES.check(path.stat().st_size, path.name)
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"Could not read {path}: {error.strerror}. Check --origins.") from None
    return data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", errors="replace")
