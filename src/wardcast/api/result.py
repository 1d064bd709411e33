"""What every public function returns: tables, a chart, a report, and a record of how they were made."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from wardcast._version import __version__
from wardcast.errors import InputError
from wardcast.runs.files import Content, write_files

if TYPE_CHECKING:
    from wardcast.report.style import Chart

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

    @property
    def messages(self) -> tuple[str, ...]:
        return (*self.repairs, *self.fallbacks, *self.notes)


@dataclass(frozen=True)
class Result(ABC):
    run: Run = field(kw_only=True, repr=False)

    @abstractmethod
    def _files(self) -> dict[str, Content]:
        """The files of the run folder by name, apart from report.html and run.json."""

    @abstractmethod
    def _chart(self) -> "Chart":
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

    def save(self, out: str | Path) -> list[Path]:
        """Write the run folder, all of it or nothing, and return the paths written."""
        files = {**self._files(), "report.html": self.report()}
        versions = {"format_version": RUN_FORMAT, "package_version": __version__}
        files["run.json"] = {**versions, **asdict(self.run), "files": list(files)}
        write_files({Path(out) / name: content for name, content in files.items()})
        return [Path(out) / name for name in files]
