"""Whatever the epidemic and the flaw, a page's words, table and chart agree."""

import html
import json
import math
import re
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import series

import wardcast
from wardcast.simulation.flaws import FLAWS, spoil

NUMBER, DAY = r"([\d,.]*\d)", r"(\d+ \w+ \d{4})"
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

    suspect = {str(day) for day in result.suspects["date"]}
    shown = {row["date"] for row in chart if row["part"] == "Reported"}
    assert {row["date"] for row in chart if row["part"] == "Suspect"} == suspect & shown
    if last in suspect:
        assert re.search("looks? like|may be|make up for", words[: words.index(said[0])])
