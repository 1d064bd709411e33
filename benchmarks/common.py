"""What the benchmarks share: outside data, measuring, and writing figures into docs/figures.md."""

import fcntl
import re
import subprocess
import sys
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
CACHE = ROOT / ".cache" / "bench"
IMAGES = ROOT / "docs" / "img"
FIGURES = ROOT / "docs" / "figures.md"
WARDCAST = (sys.executable, "-m", "wardcast")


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
    launch = [sys.executable, "-S", "-c", _LAUNCHER, *map(str, command)]
    output, _, cost = subprocess.run(
        launch, stdout=subprocess.PIPE, text=True, check=check
    ).stdout.rpartition("\n")
    wall, cpu, peak = map(float, cost.split())
    return Cost(wall, cpu, peak / (1e6 if sys.platform == "darwin" else 1e3), output)


def judge(benchmark: str, *options: object) -> Cost:
    """Run the independent scorer. Its last line of output holds WIS and coverage."""
    return measure([sys.executable, shared("judge.py"), benchmark, *options], check=False)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def publish(name: str, text: str, page: Path = FIGURES) -> None:
    """Replace what stands between `<!-- name -->` and `<!-- /name -->`, or add it at the end of the page."""
    block = f"<!-- {name} -->\n{text.strip()}\n<!-- /{name} -->"
    print(block)
    with page.open("a+", encoding="utf-8") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        file.seek(0)
        old = file.read()
        new, found = re.subn(f"<!-- {name} -->.*?<!-- /{name} -->", lambda _: block, old, flags=re.DOTALL)
        file.truncate(0)
        file.write(new if found else f"{old}\n{block}\n")


def run(*sections: Callable[[], None]) -> None:
    """Run the sections named on the command line, or all of them."""
    by_name = {section.__name__.replace("_", "-"): section for section in sections}
    for name in sys.argv[1:] or by_name:
        if name not in by_name:
            sys.exit(f"No section {name}. Choose from: {', '.join(by_name)}.")
        try:
            by_name[name]()
        except Skip as reason:
            print(f"Skipped {name}: {reason}")
