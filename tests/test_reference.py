"""The reference page, against what --help prints and against lines written out here."""

import re
import runpy
from pathlib import Path

import pytest

import wardcast

PYTHON_DEBRIS = r"<(?:class|function|bool|str|int|float|path|list)\b|typing\.|Annotated\[| at 0x|\wPath\("


@pytest.fixture(scope="module")
def page():
    return runpy.run_path(Path(__file__).parents[1] / "docs" / "make_reference.py")["reference"]()


def sections(page):
    """Each command's words, such as ("hub", "submit"), with its part of the page."""
    found = re.findall(r"^### wardcast((?: [a-z-]+)+).*\n((?:(?!#).*\n)*)", page, flags=re.MULTILINE)
    return {tuple(words.split()): text for words, text in found}


def test_no_python_type_shows(page):
    assert re.findall(PYTHON_DEBRIS, page) == []


@pytest.mark.parametrize(
    "start",
    [
        "| `--model NAME` |",  # repeats, so its type is a list
        "| `--as-of DATE` |",  # optional, so its type is a union
        r"| `--intervals predictive\|paper` |",
        r"| `--format csv\|parquet\|arrow` |",  # optional, with choices
        "| `--pooling / --no-pooling` |",
        "| `--seed N` | The seed of the random numbers. The same seed gives the same result. | 0 |",
    ],
)
def test_options_read_as_one_would_type_them(page, start):
    assert f"\n{start}" in page


def test_each_command_has_the_options_of_its_help(page, cli):
    commands = sections(page)
    assert {("forecast",), ("study",), ("hub", "submit")} <= set(commands)
    for words, text in commands.items():
        shown = re.sub(r"\x1b\[[\d;]*m", "", cli(*words, "--help").out)
        assert re.findall(PYTHON_DEBRIS, shown) == [], words
        if "| Reading options |" in text:
            text += commands["tidy",]
        in_help = set(re.findall(r"^  (--[\w-]+)", shown, flags=re.MULTILINE)) - {"--help"}
        assert set(re.findall(r"^\| `(--[\w-]+)", text, flags=re.MULTILINE)) == in_help, words


def test_every_public_name_has_a_description(page):
    for name in wardcast.__all__:
        assert re.search(rf"^### wardcast\.{name}\n\n(```text\n[^`]*```\n\n)?[A-Z`]", page, re.MULTILINE), (
            name
        )
