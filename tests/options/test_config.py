import json
from datetime import date, timedelta

import polars as pl
import pytest

from wardcast.errors import InputError
from wardcast.options.settings_file import configured

QUICK = ("--workers", 1, "--no-track-record", "--model", "baseline")


@pytest.fixture
def beds(tmp_path):
    days = [date(2025, 1, 1) + timedelta(n) for n in range(40)]
    table = {"date": days, "occupied": [50 + n % 7 for n in range(40)], "other": range(40)}
    pl.DataFrame(table).write_csv(path := tmp_path / "beds.csv")
    return path


@pytest.fixture
def settings(tmp_path):
    def write(text, version="format_version = 1\n"):
        (path := tmp_path / "settings.toml").write_text(version + text)
        return path

    return write


def recorded(folder):
    return json.loads((folder / "run.json").read_bytes())["options"]


def test_the_command_line_overrules_the_file_even_with_a_default_value(cli, beds, settings, tmp_path):
    file = settings(
        '[read]\nvalue_col = "occupied"\n[forecast]\nhorizon = 5\npooling = false\nout = "here"\n'
    )
    assert cli("forecast", beds, "--config", file, *QUICK).status == 0
    options = recorded(tmp_path / "here")
    assert (options["horizon"], options["pooling"], options["value_col"]) == (5, False, "occupied")
    assert cli("forecast", beds, "--pooling", "--horizon", 2, "--config", file, *QUICK).status == 0
    options = recorded(tmp_path / "here")
    assert (options["horizon"], options["pooling"]) == (2, True)


def test_a_tracked_folder_starts_from_a_file_and_its_own_file_serves_a_plan(cli, beds, settings, tmp_path):
    (tmp_path / "sizes.csv").write_text("beds\n70\n")
    file = settings('[read]\nbeds_col = "occupied"\n[plan]\nhorizon = 3\ncapacity_file = "sizes.csv"\n')
    assert cli("track", tmp_path / "kept", beds, "--config", file, *QUICK).status == 0
    kept = tmp_path / "kept" / "wardcast.toml"
    assert cli("plan", beds, "--config", kept, "--out", tmp_path / "out", "--workers", 1).status == 0
    for folder in (tmp_path / "kept" / "latest", tmp_path / "out"):
        assert pl.read_csv(folder / "capacity.csv")["capacity"].to_list() == [70] * 3


def test_another_command_takes_what_means_the_same_and_names_the_rest(settings):
    file = settings(
        '[read]\nbeds_col = "a"\nicu_col = "b"\n[plan]\nhorizon = 3\nas_of = 2025-01-31\nstay = 6\n'
    )
    options, notes = configured(file, "backtest")
    assert options == {"value_col": "a", "kind": "occupancy", "horizon": 3}
    assert notes[0].endswith("icu_col, as_of, stay.")


def test_a_command_with_a_table_of_its_own_leaves_the_others(settings):
    file = settings("[forecast]\nhorizon = 3\nseed = 1\n[plan]\nhorizon = 9\n")
    assert configured(file, "plan") == ({"horizon": 9}, [])
    assert configured(file, "track") == ({"horizon": 3, "seed": 1}, [])
    assert configured(file, "track", ["plan"]) == ({"horizon": 9, "plan": True}, [])


def test_an_option_on_the_command_line_also_overrules_its_alternative(settings):
    file = settings('[read]\nbeds_col = "a"\n[backtest]\nas_of = 2025-01-31\nhorizon = 3\n')
    options, notes = configured(file, "backtest", ["origins", "value_col"])
    assert options == {"horizon": 3} and notes[0].endswith("beds_col, as_of.")


def test_a_required_option_may_come_from_the_file(cli, beds, settings):
    assert "needs --hub DIR" in cli("hub", "submit", beds).err
    file = settings('[submit]\nhub = "nowhere"\nmodel_id = "a-b"\nround = 2025-01-04\n')
    assert "nowhere" in cli("hub", "submit", beds, "--config", file).err


@pytest.mark.parametrize(
    ("text", "version", "said"),
    [
        ("[future]\n", "format_version = 99\n", "Upgrade"),
        ("[read]\n", "", "no format version"),
        ("[plan", None, "cannot be read"),
        ("horizon = 3\n", None, 'has "horizon". Keep options under'),
        ("by = 3\n", "", r"format_version = 1.*\[read\].*\[plan\]"),
        ('[plan]\nbeds_col = "in"\n', None, r"beds_col belongs under \[read\]\."),
        ("[read]\nalert-at = 92\n", None, r"alert_at belongs under .*\[plan\]"),
        ("[plan]\nalert-at = 92\n", None, 'Write "alert-at" as alert_at'),
        ("[plan]\nhorizen = 3\n", None, 'Did you mean "horizon"'),
        ('[plan]\nhorizon = "3"\n', None, 'horizon cannot be "3"'),
        ("[plan]\nhorizon = true\n", None, "horizon cannot be true"),
        ("[plan]\nseed = -1\n", None, "0 or more"),
        ('[plan]\ncapacity = {icu = "many"}\n', None, "capacity cannot be"),
        ('[read]\ndecimal = "dot"\n', None, "point, comma"),
    ],
)
def test_a_wrong_file_is_refused_by_name(settings, text, version, said):
    file = settings(text) if version is None else settings(text, version)
    with pytest.raises(InputError, match=said) as error:
        configured(file, "plan")
    assert file.name in str(error.value)
