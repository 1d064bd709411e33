"""The harness of benchmarks/: where figures go, and when they are measured again."""

import importlib.util
import sys
from pathlib import Path

import polars as pl
import pytest


@pytest.fixture
def common(tmp_path, monkeypatch):
    """The harness, pointed at a small project of its own."""
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "benchmarks")
    spec = importlib.util.spec_from_file_location(
        "common", Path(__file__).parents[1] / "benchmarks/common.py"
    )
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    module.ROOT, module.DOCS, module.PACKAGE = tmp_path, tmp_path / "docs", tmp_path / "src"
    module.CACHE = tmp_path / "cache"
    files = {
        "README.md": "",
        "src/engine.py": "",
        "docs/figures/speed.md": "# Speed\n\n<!-- engine-time -->\nold\n<!-- /engine-time -->\n",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(sys, "argv", ["script"])
    return module


def test_figures_go_to_the_page_of_their_marker_or_topic(common):
    common.publish("engine-time", "new ![chart](img/a.png)")
    common.publish("engine-memory", "small")
    common.publish("beds-error", "low")
    speed = (common.DOCS / "figures/speed.md").read_text()
    assert "old" not in speed and "new ![chart](../img/a.png)" in speed and "small" in speed
    assert "low" in (common.DOCS / "figures/beds.md").read_text()


def test_a_section_runs_again_only_when_its_results_change_or_it_is_named(common, monkeypatch):
    ran, results = [], {"engine": 1, "baseline": 1}
    monkeypatch.setattr(common.probes, "stored_baseline", lambda: results["baseline"])

    @common.depends_on(lambda: results["engine"])
    def engine():
        ran.append("engine")
        common.publish("engine-time", "1 s")

    def whole():
        ran.append("whole")
        common.publish("whole-time", "2 s")

    def run_with(**changes):
        results.update(changes)
        ran.clear()
        common.run(engine, whole)
        return ran

    assert run_with() == ["engine", "whole"]
    (common.PACKAGE / "engine.py").write_text("# edited")
    assert run_with() == []
    assert run_with(baseline=2) == ["whole"]
    assert run_with(engine=2) == ["engine"]
    sys.argv.append("engine")
    assert run_with() == ["engine"]


def test_a_probe_sees_a_changed_number_but_not_its_last_digits(common):
    def probe(value):
        return common.probes.rounded(pl.DataFrame({"value": [value]}))

    assert probe(120.0) == probe(120.0000001) != probe(121.0)
