"""What every public function returns: tables, a chart, a report, and a record of how they were made."""

import json
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Self

from wardcast._version import __version__
from wardcast.data.findings import Finding, notes_in, warnings_in
from wardcast.errors import InputError
from wardcast.runs.files import Content, write_files
from wardcast.wording import counted

if TYPE_CHECKING:
    from wardcast.report.style import Chart, Spec

RUN_FORMAT = 1


@dataclass(frozen=True)
class Run:
    """The contents of run.json."""

    command: str
    options: Mapping[str, object]
    seed: int | None = None
    input_hash: str | None = None
    repairs: tuple[str, ...] = ()
    fallbacks: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def messages(self) -> tuple[str, ...]:
        """All that is listed under "Notes". The warnings are not among them."""
        return (*self.repairs, *self.fallbacks, *self.notes)

    def with_findings(self, findings: Sequence[Finding]) -> Self:
        notes, warnings = (*self.notes, *notes_in(findings)), (*self.warnings, *warnings_in(findings))
        return replace(self, notes=notes, warnings=warnings)


def stop_at_warnings(warnings: Sequence[str], strict: bool) -> None:
    """What `--strict` does."""
    if strict and warnings:
        opening = (
            f"--strict stopped the run at {counted(len(warnings), 'warning')}. Deal with each, or leave out "
            "--strict to get the results with their warnings."
        )
        raise InputError("\n".join([opening, *(f"Warning: {warning}" for warning in warnings)]))


@dataclass(frozen=True)
class Result(ABC):
    run: Run = field(kw_only=True, repr=False)

    @abstractmethod
    def _files(self) -> dict[str, Content]:
        """The files of the run folder by name, apart from report.html and run.json."""

    @abstractmethod
    def _chart(self) -> "Chart | Spec":
        """The one chart that shows this result best."""

    @abstractmethod
    def report(self) -> str:
        """The report, as the text of one offline HTML file."""

    def plot(self, path: str | Path | None = None) -> "Chart":
        """The main chart, for a notebook. With a path that ends in .png or .svg it is saved too."""
        from wardcast.report.style import image, styled

        chart = self._chart()
        if path is not None:
            if (suffix := Path(path).suffix.lower()) not in (".png", ".svg"):
                raise InputError(f"Cannot save a chart as {path}. End the name in .png or .svg.")
            write_files({Path(path): image(chart, suffix)})
        return styled(chart)

    def contents(self) -> dict[str, Content]:
        """The files that `save` writes, by name."""
        files = {**self._files(), "report.html": self.report()}
        versions = {"format_version": RUN_FORMAT, "package_version": __version__}
        return {**files, "run.json": {**versions, **asdict(self.run), "files": list(files)}}

    def save(self, out: str | Path) -> list[Path]:
        """Write the run folder, all of it or nothing, and return the paths written."""
        files = self.contents()
        stale = set(_earlier_files(Path(out), self.run.command)) - set(files)
        write_files({Path(out) / name: content for name, content in files.items()})
        for path in Path(out).iterdir():
            if path.name in stale and path.is_file():
                try:
                    path.unlink()
                except OSError as error:  # on Windows, while a spreadsheet has it open
                    raise InputError(
                        f"The results are written, but {path} is from an earlier run and cannot be removed: "
                        f"{error.strerror}. Close it, and delete it."
                    ) from error
        return [Path(out) / name for name in files]


def _earlier_files(folder: Path, command: str) -> list[str]:
    """What an earlier run of this command wrote here. Any of it that is left would pass for this run's."""
    try:
        earlier = json.loads((folder / "run.json").read_bytes())
        return [str(name) for name in earlier["files"]] if earlier["command"] == command else []
    except (OSError, ValueError, LookupError, TypeError):
        return []
