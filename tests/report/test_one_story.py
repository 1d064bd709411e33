"""Whatever the epidemic and the flaw, a page's words, table and chart agree."""

import html
import json
import math
import re
from datetime import datetime, timedelta

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import series

import wardcast
from wardcast.simulation.flaws import FLAWS, spoil

NUMBER, DAY = r"([\d,.]*\d)", r"(\d+ \w+ \d{4})"
SITES = ("Alder", "Birch", "Cedar", "Damson", "Elm")
OF_EVENTS_ONLY = ("stalled", "catch-up", "backlog")


@st.composite
def reports(draw):
    """A random epidemic, cut on a random day, with or without a flaw in its last reports."""
    seed, step = draw(st.integers(0, 10_000)), draw(st.sampled_from([1, 7]))
    kind = draw(st.sampled_from(["occupancy", "admissions", "cases"]))
    rng = np.random.default_rng(seed)
    scenario = wardcast.random_scenario(seed, min_agents=15_000, max_agents=30_000)
    truth = wardcast.simulate(scenario).truth["value" if kind == "occupancy" else kind].to_numpy()
    values = rng.poisson((truth + 0.2) * draw(st.sampled_from([1, 20])) * step)[::step].astype(float)
    values = values[: rng.integers(min(15, len(values) - 1), len(values))]
    if step == 1 and kind != "occupancy" and draw(st.booleans()):
        values *= np.resize([3, 1, 1, 1, 1, 0, 0], len(values))
    flaws = [name for name in FLAWS if kind != "occupancy" or name not in OF_EVENTS_ONLY]
    if flaw := draw(st.sampled_from([None, *flaws])):
        values, _ = spoil(values, flaw, rng, step=step)
    panel = wardcast.Panel.from_rows(series(values, step=step), kind=kind)
    return wardcast.forecast(panel, capacity=np.median(values[-9:]) + 9, track_record=False, workers=1)


def number(text):
    return float(text.replace(",", ""))


def iso(text):
    return datetime.strptime(text, "%d %B %Y").date().isoformat()


def plain(markup):
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", markup)).split())


@settings(max_examples=60)
@given(reports())
def test_words_table_and_chart_agree(result):
    page = re.search(r"<main.*</main>", result.report(), re.DOTALL)[0]
    chart = json.loads(re.search(r'<script type="application/json">(.*?)</script>', page)[1])["datasets"][
        "rows"
    ]
    words = plain(re.sub(r"<(script|table).*?</\1>", "", page, flags=re.DOTALL))
    last = str(result.observed.latest)
    fan = {row["date"]: row for row in chart if row["part"] == "Forecast" and row["date"] > last}
    outlook, step = result.outlook.row(0, named=True), result.observed.step

    said = re.search(rf"xpect about {NUMBER} [a-z ]+ {DAY} \(90% range {NUMBER} to {NUMBER}\)", words)
    drawn = [fan[iso(said[2])][name] for name in ("median", "low", "high")]
    assert [number(said[i]) for i in (1, 3, 4)] == pytest.approx(drawn, rel=0.006)
    cells = next(
        row for row in map(plain, re.findall(r"<tr>(.*?)</tr>", page)) if iso(said[2]) in row
    ).split()
    assert [number(cells[i]) for i in (3, 1, 5)] == pytest.approx(drawn, rel=0.006)

    # A week of the fan, around the date a week ahead, against the level of today.
    medians = np.array([row["median"] for row in fan.values()])
    ahead = medians[3:10].mean() if step == 1 else medians[0]
    direction = {"rising": 1, "falling": -1}.get(outlook["trend"], 0)
    assert ("is forecast to rise" in words) == (direction == 1)
    assert ("is forecast to fall" in words) == (direction == -1)
    assert not re.search("(count|value) is (rising|falling|about steady)", words)
    slack = 1 + 0.02 * ahead  # the medians of small counts are whole
    assert direction * (ahead - outlook["smoothed_level"]) > -slack
    if outlook["trend"] == "steady":
        assert abs(ahead - outlook["smoothed_level"]) < slack + 0.1 * ahead
    if pace := re.search(r"by about (\d+)% a week, which would \w+ it in (\d+) day", words):
        rates = [
            abs(math.log(max(1 + direction * (int(pace[1]) + edge) / 100, 1e-9))) for edge in (0.5, -0.5)
        ]
        assert 7 * math.log(2) / rates[0] - 0.5 <= int(pace[2]) <= 7 * math.log(2) / rates[1] + 0.5

    if "R_eff" in words and {1: "decrease", -1: "increase"}.get(direction, "?") in outlook["phase"]:
        assert "but the latest counts point" in words or "beds are forecast to fill" in words

    peak = number(re.search(rf"highest count up to {DAY} should be about {NUMBER}", words)[2])
    assert peak >= 0.99 * medians.max() - 1
    assert outlook["chance_over_capacity"] >= result.capacity["chance_over_capacity"].max()
    if any(row["median"] > result.capacity["capacity"][0] for row in fan.values()):
        assert outlook["chance_over_capacity"] >= 0.47

    is_over, is_todays = outlook["capacity_status"] == "over", str(outlook["latest_date"]) == last
    assert bool(re.search("Capacity is already (reached|exceeded)", words)) == (is_over and is_todays)
    assert bool(re.search("Capacity was (reached|exceeded)", words)) == (is_over and not is_todays)
    assert ("The chance of exceeding" in words) == (outlook["capacity_status"] not in ("over", "unknown"))
    assert "Clear." not in words or outlook["capacity_status"] == "clear"

    suspect = {str(day) for day in result.suspects["date"]}
    shown = {row["date"] for row in chart if row["part"] == "Reported"}
    assert {row["date"] for row in chart if row["part"] == "Suspect"} == suspect & shown
    if last in suspect:
        assert re.search("looks? like|may be|make up for", words[: words.index(said[0])])


@st.composite
def plans(draw):
    """A few sites that fill or empty, against tight or loose capacities. Some have stopped reporting."""
    rng, step = np.random.default_rng(draw(st.integers(0, 10_000))), draw(st.sampled_from([1, 1, 7]))
    tables = []
    for name in SITES[: draw(st.integers(2, len(SITES)))]:
        beds = rng.uniform(30, 300) * np.exp(np.cumsum(rng.normal(rng.uniform(-0.01, 0.025), 0.02, 50)))
        beds[1::4] = np.minimum(beds[1::4], 0.97 * beds[:-1:4])  # one that never falls is a running total
        rows = series(beds.round(), name, step=step).rename({"location": "site", "value": "beds"})
        rows = rows.head(50 - (draw(st.sampled_from([0, 0, 0, 1, 6])) if tables else 0))
        room = draw(st.sampled_from([0.9, 1, 1.03, 1.1, 1.3, 3]))
        tables.append(rows.with_columns(capacity=round(room * rows["beds"][-1])))
    alert_at = draw(st.sampled_from([None, 0.8]))
    panel = wardcast.read_beds(pl.concat(tables), by="site")
    return wardcast.plan(panel, alert_at=alert_at, track_record=False, workers=1)


def sentence(words, phrase):
    """The number of sites in the sentence that has this phrase, and the rest of that sentence."""
    words = words.replace("Both sites", "All 2 sites")
    found = re.search(rf"(?:Another )?([Oo]ne|\d+) (?:of the \d+ sites |sites )?{phrase}([^.]*)\.", words)
    return (0, "") if found is None else (int(found[1]) if found[1].isdigit() else 1, found[2])


def table_rows(page):
    """By site, the heading that it stands under and its cells."""
    table = re.search(r'<table class="actions">.*?</table>', page)[0]
    return {
        plain(cells[0]).split()[0]: (plain(heading), [plain(cell) for cell in cells[1:]])
        for heading, body in re.findall(r'scope="rowgroup">(.*?)</tr>(.*?)</tbody>', table)
        for cells in (re.findall(r"<td>(.*?)</td>", row) for row in re.findall(r"<tr>.*?</tr>", body))
    }


@settings(max_examples=30)
@given(plans())
def test_a_plans_first_screen_agrees_with_its_numbers_and_keeps_its_tenses(result):
    page = re.search(r'<div class="first-screen">.*?<section>', result.report(), re.DOTALL)[0]
    before, words = map(plain, re.search(r'(.*)<div class="lead">(.*?)</div>', page, re.DOTALL).groups())
    assert all(warning in before for warning in result.run.warnings)
    assert words in result.describe()

    today, status = result.observed.latest, pl.col("capacity_status")
    sites, actions = (table.filter(pl.col("site") != "Total") for table in (result.outlook, result.actions))
    for phrase, condition in {
        "(?:is|are) already (?:full|over)": (status == "over") & (pl.col("latest_date") == today),
        "(?:was|were) (?:full|over)[a-z ]* when": (status == "over") & (pl.col("latest_date") < today),
        "(?:is|are) likely to go over": status == "likely",
        "(?:has|have) a 10% to 50% risk": status == "possible",
        "(?:has|have) a warning": status == "unknown",
    }.items():
        expected, (count, rest) = set(sites.filter(condition)["site"]), sentence(words, phrase)
        if len(sites) == 1:  # the others have been silent for too long, so there is nothing to count
            assert words.startswith(f"{sites['site'][0]}: ") and count == 0
            continue
        assert count == len(expected)
        assert {name for name in SITES if name in rest} <= expected
        assert not expected or any(name in rest for name in expected)
    assert ("None of the" in words) == (len(sites) > 1 and (sites["capacity_status"] == "clear").all())

    sums = actions.group_by("within_days").agg(pl.col("extra_needed").sum()).sort("within_days")
    needs = [(days, extra) for days, extra in sums.rows() if extra > 0]
    said = re.search(rf"having enough (?:for|up to) (.*?), add {NUMBER} bed", words)
    assert (said and (said[1], number(said[2]))) == (
        (deadline(today, needs[0][0]), needs[0][1]) if needs else None
    )
    if "Nothing needs adding" in words:
        assert sums["extra_needed"][0] == 0 and "over" not in sites["capacity_status"]
        assert ("if the warnings" in words) == bool(result.run.warnings)

    shown = table_rows(page)
    assert set(sites.filter(status != "clear")["site"]) <= set(shown)
    for row in sites.filter(pl.col("site").is_in(list(shown))).iter_rows(named=True):
        heading, (in_use, *to_add, risk) = shown[row["site"]]
        due, day = actions.filter(site=row["site"]).sort("within_days"), row["latest_date"]
        assert f"{row['latest_value']:,.0f} of {row['capacity']:,.0f}" in in_use
        assert (f" on {day.day} {day:%b}" in in_use) == (day != today)
        assert heading.endswith(" now") == (row["capacity_status"] == "over" and day == today)
        if "estimated" not in in_use:
            assert number(in_use.split("%")[0]) == pytest.approx(
                100 * row["latest_value"] / row["capacity"], abs=1
            )
        if row["capacity_status"] == "unknown":
            assert heading.startswith("Not known") and {*to_add, risk} == {"?"}
            continue
        assert [0 if cell == "–" else number(cell) for cell in to_add] == due["extra_needed"].to_list()
        assert number(risk.strip("<>%")) == pytest.approx(100 * row["chance_over_capacity"], abs=1.01)
        if row["capacity_status"] == "likely":
            first = due.filter(pl.col("chance_over_capacity") > 0.5)["within_days"][0]
            assert heading == f"Likely to be over by {deadline(today, first)}"

    total = result.outlook.filter(site="Total").row(0, named=True)
    assert number(re.search("<strong>(.*?)</strong>", page)[1]) == total["needed"]
    assert ("Clear, if patients can be moved." in page) == (
        total["capacity_status"] == "clear" and "% of capacity." not in page
    )


def deadline(today, days):
    day = today + timedelta(days)
    return "tomorrow" if days == 1 else f"{day:%A} {day.day} {day:%B}"
