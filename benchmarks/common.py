"""What the benchmarks share: outside data, measuring, and writing figures into docs/figures.md."""

import fcntl
import os
import re
import subprocess
import sys
import time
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


def measure(command: Sequence[object], check: bool = True) -> Cost:
    """Run a command as a process of its own."""
    started = time.perf_counter()
    with subprocess.Popen([str(part) for part in command], stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout is not None
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    if check and process.returncode:
        raise subprocess.CalledProcessError(process.returncode, process.args, output)
    memory = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return Cost(time.perf_counter() - started, usage.ru_utime + usage.ru_stime, memory, output)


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
