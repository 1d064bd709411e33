import os
import shutil
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings
from hypothesis.internal.conjecture import providers

from wardcast.cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")
# Hypothesis also draws constants from whichever modules are loaded, so examples would vary with test order.
providers._get_local_constants = lambda: providers._local_constants


SHARED = Path(__file__).parents[2] / "shared"
NO_OUTSIDE_DATA = "needs the outside data in ../shared"


def pytest_addoption(parser):
    parser.addoption(
        "--no-skips", action="store_true", help="Fail a test that skips for any reason but outside data."
    )


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.config.getoption("--no-skips") and not _lacks_outside_data(report):
        report.outcome, report.longrepr = "failed", report.longrepr[2]
    return report


def _lacks_outside_data(report):
    return NO_OUTSIDE_DATA in report.longrepr[2] and not (SHARED / "reference").is_dir()


@pytest.fixture(scope="session")
def shared():
    """The folder of outside data beside the checkout."""
    if not (SHARED / "reference").is_dir():
        pytest.skip(NO_OUTSIDE_DATA)
    return SHARED


@dataclass
class Outcome:
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Run the command line in this process: `cli("tidy", path).out`."""

    def run(*args):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(arg) for arg in args])
        return Outcome(stop.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    program = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
    if not program:
        pytest.skip("needs Chromium on the PATH, or its path in CHROMIUM")
    quiet = [
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--disable-quic",
    ]
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program, args=quiet)


@pytest.fixture
def open_report(browser):
    """Open a report and check what holds for all: charts draw, it fits a phone, no errors, no network."""
    pages = []

    def run(path, width=390):
        page = browser.new_page(viewport={"width": width, "height": 900})
        pages.append(page)
        problems = []
        page.on("console", lambda message: message.type == "error" and problems.append(message.text))
        page.on("pageerror", lambda error: problems.append(str(error)))
        page.on("dialog", lambda dialog: (problems.append("a script ran"), dialog.dismiss()))
        page.on("request", lambda request: request.url.startswith("http") and problems.append(request.url))
        page.goto(Path(path).resolve().as_uri())
        page.wait_for_function("() => !document.querySelector('.chart[data-state=drawing]')", timeout=60_000)
        assert problems == []
        drawn = page.locator(".chart[data-state=drawn]")
        assert drawn.count() > 0
        for chart in drawn.all():
            assert chart.locator("svg .role-mark > *").count() > 0
        assert page.locator("main img").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert Path(path).stat().st_size < 10_000_000
        return page

    yield run
    for page in pages:
        page.close()
