"""What the benchmarks share: outside data, measuring, and writing figures into the manual.

A script is a list of sections, each a function that measures something and publishes it. Published figures
carry a stamp, a digest of the results that they depend on. A script that is run without arguments skips the
sections whose stamps still hold, so `make bench` goes on where it stopped. Name a section to run it
regardless, or pass --stale to list what is due.
"""

import ast
import compileall
import os
import re
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from contextvars import ContextVar
from pathlib import Path
from typing import NamedTuple

import probes
from filelock import FileLock

from wardcast.runs.digest import digest

ROOT = Path(__file__).resolve().parents[1]
PACKAGE = ROOT / "src" / "wardcast"
SHARED = ROOT.parent / "shared"
CACHE = ROOT / ".cache" / "bench"
DOCS = ROOT / "docs"
IMAGES = DOCS / "img"
WARDCAST = (sys.executable, "-m", "wardcast")

# The outside data, by the name of its folder in ../shared/benchmarks.
DATA_SETS = {
    "belgium-plan": "Beds, intensive care and ventilators in Belgium's provinces",
    "countries": "Daily COVID-19 beds in 14 countries",
    "covid-2024": "US COVID-19 admissions, 2024-26",
    "europe-2022": "European COVID-19 admissions, 2022",
    "fev-ili": "Influenza-like illness in Europe, 13 weeks ahead, from fev-bench",
    "flu-2022": "US influenza admissions, 2022-23",
    "flu-2023": "US influenza admissions, 2023-24",
    "flu-2024": "US influenza admissions, 2024-25",
    "flu-2024-alone": "US influenza admissions, 2024-25, each state alone",
    "flu-2024-nssp": "US influenza admissions, 2024-25, with emergency visits",
    "germany-age": "German hospitalisations by age, once complete",
    "germany-age-40d": "German hospitalisations by age, as known after 40 days",
    "germany-states": "German hospitalisations by state, once complete",
    "germany-states-40d": "German hospitalisations by state, as known after 40 days",
    "ili-winter": "US outpatient influenza-like illness, forecast from the autumn",
    "iowa-emergency": "Daily emergency arrivals at one hospital in Iowa",
    "nhs-beds-risk": "Occupied beds in English trusts, with 97% of the open beds as capacity",
    "nhs-critical-care-risk": "Critical care in English trusts, with a capacity just below the open beds",
    "nhs-winter-beds": "Occupied beds in English trusts, in winter",
    "portugal-emergency": "Daily emergency visits in Portugal's regions",
    "respicast-covid": "European COVID-19 admissions, from RespiCast",
    "respicast-ili": "Influenza-like illness in Europe, from RespiCast",
    "sari-forecast": "German admissions for severe respiratory infection, by age",
    "spoiled-admissions": "Daily admissions",
    "spoiled-occupancy": "Daily occupancy",
    "spoiled-weekly": "Weekly admissions",
    "study": "The study's 324 synthetic pandemics",
    "uk-2020-beds": "COVID-19 beds in English regions, spring 2020",
}

Section = Callable[[], None]
Probe = Callable[[], object]

_probes: dict[Section, Sequence[Probe]] = {}
_stamp: ContextVar[str] = ContextVar("stamp", default="")


class Skip(Exception):
    """A section cannot be measured here, and keeps the figures it has."""


class Cost(NamedTuple):
    wall: float  # seconds
    cpu: float  # seconds, workers included
    memory: float  # peak MB of the largest process
    output: str


def shared(path: str) -> Path:
    if not (SHARED / path).exists():
        raise Skip(f"needs the outside data in ../shared/{path}")
    return SHARED / path


# A process inherits the peak memory of the one that starts it, so a small one stands between.
_LAUNCHER = """
import resource, subprocess, sys, time
started = time.perf_counter()
status = subprocess.call(sys.argv[1:])
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print("\\n", time.perf_counter() - started, usage.ru_utime + usage.ru_stime, usage.ru_maxrss, end="")
sys.exit(status)
"""


def measure(command: Sequence[object], check: bool = True) -> Cost:
    """Run a command as a process of its own."""
    if os.name != "posix":
        raise Skip("measures processes as only Linux and macOS can")
    launch = [sys.executable, "-S", "-c", _LAUNCHER, *map(str, command)]
    output, _, cost = subprocess.run(
        launch, stdout=subprocess.PIPE, text=True, check=check
    ).stdout.rpartition("\n")
    wall, cpu, peak = map(float, cost.split())
    return Cost(wall, cpu, peak / (1e6 if sys.platform == "darwin" else 1e3), output)


def judge(benchmark: str, *options: object) -> Cost:
    """Run the independent scorer. Its last line of output holds WIS and coverage."""
    return measure([sys.executable, shared("judge.py"), benchmark, *options], check=False)


def described(benchmark: str, group: str = "all") -> str:
    """A benchmark as a table names it: in words, then its folder, then the group of its tasks."""
    return f"{DATA_SETS[benchmark]} (`{benchmark}`)" + ("" if group == "all" else f": {group}")


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def publish(name: str, text: str, page: Path | None = None) -> None:
    """Replace what stands between `<!-- name -->` and `<!-- /name -->`, or add it at the end of its page.

    Links in `text` are relative to docs/, whichever page it goes to.
    """
    page = page or _page_for(name)
    if page.parent != DOCS:
        up = Path(os.path.relpath(DOCS, page.parent)).as_posix()
        text = re.sub(r"\]\((?!https?:|#)", f"]({up}/", text)
    block = f"<!-- {name} -->\n{_stamp.get()}{text.strip()}\n<!-- /{name} -->"
    print(block)
    CACHE.mkdir(parents=True, exist_ok=True)
    with FileLock(CACHE / "publish.lock"):
        old = page.read_text("utf-8") if page.exists() else f"# Figures: {page.stem}\n"
        new, found = re.subn(f"<!-- {name} -->.*?<!-- /{name} -->", lambda _: block, old, flags=re.DOTALL)
        page.write_text(new if found else f"{old}\n{block}\n", "utf-8", newline="\n")


def _page_for(name: str) -> Path:
    """The page that has these figures, or else others whose names start with the same word, or a new one."""
    topic, pages = name.partition("-")[0], _pages()
    holding = (
        page for mark in (f"<!-- {name} -->", f"<!-- {topic}-") for page in pages if mark in pages[page]
    )
    return next(holding, DOCS / "figures" / f"{topic}.md")


def _pages() -> dict[Path, str]:
    return {page: page.read_text("utf-8") for page in [*sorted(DOCS.rglob("*.md")), ROOT / "README.md"]}


def depends_on(*section_probes: Probe) -> Callable[[Section], Section]:
    """Keep a section's figures while each probe gives the same. Most probes are in probes.py.

    A section that names none is kept until the stored baseline or the version changes.
    """

    def register(section: Section) -> Section:
        _probes[section] = section_probes
        return section

    return register


def stamp(section: Section) -> str:
    """`<!-- measured: SCRIPT SECTION DIGEST -->`, where the digest covers the method and the probes."""
    script = Path(section.__code__.co_filename)
    method = ast.unparse(ast.parse(script.read_bytes()))  # without its comments and its layout
    results = [probe() for probe in _probes.get(section, (probes.stored_baseline, probes.release))]
    return f"<!-- measured: {script.stem} {_name(section)} {digest(method, results)[:12]} -->"


def is_current(mark: str) -> bool:
    """Whether a section has published figures, and all of them carry this stamp."""
    section = re.escape(mark.rsplit(" ", 2)[0])
    return set(re.findall(rf"{section} \w+ -->", "".join(_pages().values()))) == {mark}


def run(*sections: Section) -> None:
    """Run the sections named on the command line, or all that are not current."""
    # An install compiles the package. A checkout that may not write bytecode would do so in every timed run.
    compileall.compile_dir(PACKAGE, quiet=1)
    by_name = {_name(section): section for section in sections}
    named = [word for word in sys.argv[1:] if word != "--stale"]
    if unknown := set(named) - set(by_name):
        sys.exit(f"No section {min(unknown)}. Choose from: {', '.join(by_name)}.")
    for name in named or by_name:
        try:
            mark = stamp(by_name[name])
            if "--stale" in sys.argv:
                print(f"{sys.argv[0]} {name}: {'current' if is_current(mark) else 'stale'}")
            elif named or not is_current(mark):
                _measure(by_name[name], mark)
            else:
                print(f"Kept {name}: nothing that it depends on has changed.")
        except Skip as reason:
            print(f"Skipped {name}: {reason}")


def _measure(section: Section, mark: str) -> None:
    started, before = time.perf_counter(), sum(os.times()[:4])
    _stamp.set(f"{mark}\n")
    section()
    wall, cpu = time.perf_counter() - started, sum(os.times()[:4]) - before
    print(f"Measured {_name(section)} in {wall:.0f} s, and {cpu:.0f} CPU seconds.")


def _name(section: Section) -> str:
    return section.__name__.replace("_", "-")
