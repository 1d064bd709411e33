"""What a later wardcast has stored is refused with advice to upgrade, whatever else has changed in it."""

import re
import shutil
from pathlib import Path

import pytest
from released.exports import FILES

RELEASE, HUB = Path(__file__).parent / "0.2.0", Path(__file__).parents[2] / "examples/hub"
DATA, STATES = FILES / "plain.csv", FILES / "fips-and-state.csv"
SUBMIT = ["hub", "submit", "hub", "--hub", "hub", "--model-id", "my-model", "--round", "2024-12-28"]
# The file that holds each format's version, and a command that opens it. No command opens a curve's fit.json.
FORMATS = {
    "run folder": ("forecast-of-states/run.json", ["score", "forecast-of-states", STATES]),
    "run folder of a curve": ("curve/run.json", ["score", "curve", STATES]),
    "weights": ("weights.json", ["forecast", DATA, "--model", "ensemble-convex:weights=weights.json"]),
    "curve specification": ("regions.toml", ["curve", DATA, "--spec", "regions.toml"]),
    "tracked folder": ("tracked-counts/wardcast.toml", ["track", "tracked-counts"]),
    "settings": (
        "tracked-counts/wardcast.toml",
        ["forecast", DATA, "--config", "tracked-counts/wardcast.toml"],
    ),
    "derived targets": ("definitions.toml", [*SUBMIT, "--definitions", "definitions.toml"]),
}


@pytest.mark.parametrize("name", FORMATS)
def test_a_later_format_is_refused(name, cli, tmp_path, monkeypatch):
    file, command = FORMATS[name]
    monkeypatch.chdir(shutil.copytree(RELEASE, tmp_path / "stored"))
    shutil.copytree(HUB, "hub")
    text = re.sub(
        r'"format_version": 1', '"format_version": 99, "new_field": 1', Path(file).read_text("utf-8")
    )
    Path(file).write_text(text.replace("format_version = 1", "format_version = 99\nnew_field = 1"), "utf-8")
    outcome = cli(*command)
    assert outcome.status == 2
    assert "in format 99" in outcome.err and "Upgrade wardcast" in outcome.err
