import tomllib
from datetime import date, timedelta

import polars as pl
import pytest
from polars.testing import assert_frame_equal
from samples import series

import wardcast
from wardcast.api.track import track
from wardcast.data.findings import Finding
from wardcast.errors import InputError
from wardcast.tracking.differences import OtherDataError, check_alike
from wardcast.tracking.releases import load_releases, new_release, stack_releases


def release(table, day=None, **options):
    panel = wardcast.read(table, **options)
    return new_release(panel, day or panel.latest)


def test_the_first_call_keeps_its_options_and_the_file(routine, cli):
    file = routine.file(20, "beds 2021-05-19.csv")
    words = ["--kind", "admissions", "--where", "location=North", "--horizon", 2, "--model", "baseline"]
    done = cli("track", routine.folder, file, *words, "--no-track-record")
    assert "release of 2021-05-19, the date in its name" in " ".join(done.out.split())
    assert tomllib.loads((routine.folder / "wardcast.toml").read_text()) == {
        "format_version": 1,
        "read": {"kind": "admissions", "where": {"location": ["North"]}},
        "forecast": {"horizon": 2, "models": ["baseline"], "track_record": False},
    }
    assert (routine.folder / "releases/2021-05-19/original.csv").read_bytes() == file.read_bytes()

    assert cli("track", routine.folder, routine.file(21)).status == 0
    latest = pl.read_parquet(routine.folder / "latest/forecasts.parquet")
    assert latest.select("model_id", "location", "reference_date").unique().rows() == [
        ("baseline", "North", date(2021, 5, 24))
    ]
    assert latest["horizon"].max() == 2


def test_the_same_numbers_again_change_nothing(routine):
    routine.add(20)
    routine.add(21)
    before = routine.contents()
    for again in (routine.table(21), routine.table(20), routine.table(21).reverse()):
        assert not routine.add(again).changed
    assert not routine.add(21, as_of="2021-06-30").changed
    assert not routine.add().changed
    assert routine.contents() == before


def test_options_can_change_and_what_was_issued_stays(routine):
    routine.add(20)
    first = routine.contents("issued")
    assert "The option horizon is now 2" in routine.add(horizon=2).events[0]
    options = routine.folder / "wardcast.toml"
    edited = "\ufeff# ours\r\n" + options.read_text().replace("horizon = 2", "horizon = 3")
    options.write_bytes(edited.encode())
    assert routine.add().forecasts.table["horizon"].max() == 3
    assert options.read_bytes() == edited.encode()
    assert routine.names("issued") == ["2021-05-17", "2021-05-17-2", "2021-05-17-3"]
    assert routine.contents("issued/2021-05-17") == first


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("format_version = 2", "by a later wardcast"),
        ("[read]", "no format version"),
        ("format_version = 1\n[forecast]\nhorizn = 2", 'Did you mean "horizon"'),
        ("format_version = 1\nhorizon = 2", "Keep options under"),
        ("format_version = 1\n[forecast]\nhorizon = 'two'", "horizon"),
        ("format_version = 1\n[forecast]\ntrack_record = 'no'", "track_record"),
        ("format_version = 1\n[read]\nwhere = 3", "where"),
        ("format_version = ", "cannot be read"),
    ],
)
def test_a_faulty_options_file_is_named(routine, text, message):
    routine.folder.mkdir()
    (routine.folder / "wardcast.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        track(routine.folder, routine.file(20))


def test_a_refused_first_call_keeps_nothing(routine):
    for options, message in (({"horizon": 0}, "--horizon"), ({"models": lambda: 0}, "by its name")):
        with pytest.raises(InputError, match=message):
            routine.add(20, **options)
    assert routine.contents() == {}
    with pytest.raises(InputError, match="not a tracked folder"):
        routine.add()


@pytest.mark.parametrize(
    ("change", "named", "acceptable"),
    [
        (
            lambda t: t.rename({"value": "deaths"}),
            'lacks the column "value". It has the new column "deaths"',
            1,
        ),
        (lambda t: t.with_columns(cases=3), 'new column "cases"', 1),
        (lambda t: t.filter(location="North"), 'lacks "South" in "location"', 1),
        (
            lambda t: t.with_columns(pl.col("location").replace("South", "East")),
            'has the new "East" in "location"',
            1,
        ),
        (lambda t: t.with_columns(site=pl.lit("St Luke")), '"site" says "St Luke", not "St Mary"', 1),
        (lambda t: t.with_columns(pl.col("value") * 1000), "values are 1,000 times larger", 1),
        (lambda t: t.with_columns(pl.col("value") / 7), "values are 7 times smaller", 1),
        (lambda t: t.filter(pl.col("date") == t["date"][-1]).with_columns(value=9e3), "times larger", 1),
        (lambda t: t.filter(pl.col("date") < t["date"][15]), "It ends on 2021-04-12", 1),
        (lambda t: t.with_columns(value=pl.format("{}%", pl.col("value") // 2)), 'unit is "percent"', 0),
        (lambda t: t.with_columns(pl.col("date") + timedelta(1)), "by Tuesdays, not Mondays", 0),
        (
            lambda t: t.upsample("date", every="1d", group_by="location").fill_null(strategy="forward"),
            "daily",
            0,
        ),
    ],
)
def test_other_data_is_refused_with_the_difference_named(routine, change, named, acceptable):
    old, new = (routine.table(weeks).with_columns(site=pl.lit("St Mary")) for weeks in (20, 21))
    releases = release(change(new), date(2021, 6, 1)), [release(old)]
    with pytest.raises(OtherDataError, match=named) as refusal:
        check_alike(*releases, accept=not acceptable)
    assert refusal.value.acceptable == acceptable
    assert ("--accept-changes" in str(refusal.value)) == acceptable
    if acceptable:
        assert check_alike(*releases, accept=True)


def test_another_measure_of_the_same_file_is_refused(routine):
    old, new = (routine.table(weeks).with_columns(icu="value") for weeks in (20, 21))
    with pytest.raises(OtherDataError, match='from "icu", not "value"'):
        check_alike(release(new, value_col="icu"), [release(old)], accept=False)


def test_ordinary_revisions_and_a_new_stamp_pass(routine):
    old = routine.table(20).with_columns(
        value=pl.col("value") * pl.when(pl.col("date") >= routine.day(18)).then(0.1).otherwise(0.9),
        exported=pl.lit("run of 17 May 2021"),
    )
    new = routine.table(21).with_columns(exported=pl.lit("run of 24 May 2021"))
    assert check_alike(release(new), [release(old)], accept=False) == []


def test_an_unused_column_a_remark_and_a_suppressed_cell_are_no_change(routine):
    old = routine.table(20).with_columns(comment=pl.lit("fine"), phone=pl.lit("none"))
    new = routine.table(21).with_columns(
        value=pl.when(pl.col("location") == "South").then(pl.lit("<5")).otherwise(pl.col("value").cast(str)),
        comment=pl.lit("checked"),
        owner=pl.lit("ward clerk"),
    )
    findings = check_alike(release(new.filter(date=routine.day(21))), [release(old)], accept=False)
    assert findings == [Finding('The file has the new column "owner".')]


def test_values_in_other_units_are_warned_of_even_when_accepted(routine):
    routine.add(20)
    result = routine.add(routine.table(21).with_columns(pl.col("value") * 10), accept_changes=True)
    assert "10 times larger" in " ".join(result.warnings)


def test_a_new_name_also_holds_for_the_earlier_files_and_forecasts(routine):
    routine.add(20)
    newest = (
        routine.table(21)
        .filter(date=routine.day(21))
        .with_columns(pl.col("location").replace("South", "East"))
    )
    result = routine.add(newest, rename="South=East")
    assert result.scores.select("location", "observed").rows() == [("East", 52), ("North", 102)]
    assert routine.add(rename="East=West").forecasts.table["location"].unique().sort().to_list() == [
        "North",
        "West",
    ]


def test_a_refused_file_changes_nothing_and_can_be_accepted(routine):
    routine.add(20)
    before = routine.contents()
    renamed = routine.table(21).filter(location="North").rename({"location": "site"})
    with pytest.raises(OtherDataError):
        routine.add(renamed, by="site", horizon=1)
    assert routine.contents() == before
    result = routine.add(renamed, by="site", accept_changes=True)
    assert result.forecasts.table["site"].unique().to_list() == ["North"]
    assert result.scores.select("site", "observed").rows() == [("North", 102)]


def test_releases_may_come_out_of_order(routine):
    def late(weeks):
        return routine.table(weeks).with_columns(
            pl.when(date=routine.day(weeks)).then(pl.col("value") // 2).otherwise("value").alias("value")
        )

    for weeks in (22, 20, 21):
        result = routine.add(late(weeks))
    assert result.releases["as_of"].to_list() == [routine.day(weeks) for weeks in (20, 21, 22)]
    # Nothing is issued for a past date, with hindsight.
    assert {name[:10] for name in routine.names("issued")} == {str(routine.day(22))}
    routine.folder = routine.root / "in order"
    for weeks in (20, 21, 22):
        ordered = routine.add(late(weeks))
    assert_frame_equal(result.forecasts.table, ordered.forecasts.table)


def test_a_mistaken_release_is_withdrawn_and_replaced(routine):
    first = routine.add(20).forecasts.table
    routine.add(routine.table(21).with_columns(pl.col("value") + 9))
    issued, day = routine.contents("issued"), routine.day(21)
    with pytest.raises(InputError, match=f"add --withdraw {day}"):
        routine.add(21)
    with pytest.raises(InputError, match="no release of 2021-01-01"):
        routine.add(withdraw="2021-01-01")

    assert_frame_equal(routine.add(withdraw=day).forecasts.table, first)
    assert routine.contents("issued") == issued
    assert (routine.folder / f"withdrawn/{day}/original.csv").exists()
    assert not routine.add(withdraw=day).changed

    assert routine.add(22).scores["reference_date"].unique().to_list() == [routine.day(20)]
    corrected = routine.table(22).with_columns(pl.col("value") + 1)
    assert routine.add(corrected, withdraw=routine.day(22)).scores["observed"].max() == 103
    assert not routine.add(corrected, withdraw=routine.day(22)).changed

    assert routine.add(withdraw=[routine.day(20), routine.day(22)]).releases.is_empty()
    assert not (routine.folder / "latest").exists()


def test_a_release_replaces_only_the_dates_that_it_spans():
    days = series(range(6))["date"]
    first = series([1, 2, 3, 4, 5])
    second = series([0, 0, 3, 0, 6, 7]).filter(pl.col("value") > 0)
    stacked = stack_releases([release(first), release(second)])
    assert stacked.as_of(days[4]).table["value"].to_list() == [1, 2, 3, 4, 5]
    assert stacked.table["value"].to_list() == [1, 2, 3, None, 6, 7]
    assert len(stacked.rows) == 8


def test_files_with_their_own_versions_keep_them():
    parts = [
        series(values).with_columns(as_of=date(2021, 1, 10 + i))
        for i, values in enumerate([[1], [2, 1], [3, 2, 1], [3, 3, 2, 1]])
    ]
    stacked = stack_releases([release(pl.concat(parts[:2])), release(pl.concat(parts))])
    for part in parts:
        assert stacked.as_of(part["as_of"][0]).table["value"].to_list() == part["value"].to_list()


def test_rows_from_after_the_release_are_left_out(routine):
    result = routine.add(22, as_of=routine.day(20))
    assert "Left out 4 rows from after that day." in result.events
    assert load_releases(routine.folder)[0].panel().rows["date"].max() == routine.day(20)


@pytest.mark.parametrize("layout", ["line-list", "stays"])
def test_a_list_of_people_is_kept_as_counts_only(routine, layout):
    admitted = series(range(40))["date"].to_list() * 3
    people = pl.DataFrame({"patient": [f"NHS{i:06}" for i in range(120)], "admitted": admitted})
    if layout == "stays":
        people = people.with_columns(
            discharged=pl.when(pl.col("admitted") < admitted[36]).then(pl.col("admitted") + timedelta(3))
        )
    routine.add(people, layout=layout)
    assert not list(routine.folder.rglob("original*"))
    for path, content in routine.contents().items():
        text = pl.read_parquet(content).write_csv().encode() if path.suffix == ".parquet" else content
        assert b"NHS0" not in text, path
    kept, read = load_releases(routine.folder)[0].panel(), wardcast.read(people, layout=layout)
    assert_frame_equal(kept.rows, read.rows)
    assert layout != "stays" or kept.stays.equals(read.stays)


def test_a_new_column_of_dates_is_no_other_column(routine):
    old, new = (routine.table(weeks).pivot("date", index="location") for weeks in (20, 21))
    assert check_alike(release(new), [release(old)], accept=False) == []


def test_a_file_with_one_place_left_is_read_by_the_same_key(routine):
    routine.add(routine.table(20).rename({"location": "Trust"}))
    with pytest.raises(OtherDataError, match=r'added\. It lacks "South" in "Trust"\. Check'):
        routine.add(routine.table(21).rename({"location": "Trust"}).filter(Trust="North"))


def test_the_refusal_of_a_new_name_gives_the_cure_that_works(routine):
    routine.add(routine.table(20))
    renamed = routine.table(21).with_columns(pl.col("location").replace("South", "South General"))
    with pytest.raises(OtherDataError, match='pass --rename "OLD=NEW"'):
        routine.add(renamed)
    result = routine.add(renamed, rename="South=South General")
    assert set(result.forecasts.table["location"]) == {"North", "South General"}
