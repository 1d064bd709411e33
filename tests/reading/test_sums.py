"""A sum counts everyone once: totals, breakdowns, measures, rates and hours."""

from itertools import product

import numpy as np
import pytest
from reading.sheets import csv, daily, day, values

COUNTS = np.random.default_rng(0).integers(20, 200, (12, 4))  # by day and part
WHOLE = COUNTS.sum(axis=1).tolist()


def parts(*extra, names=("Ahr", "Bode", "Cham", "Dill"), header="date,area,value"):
    """The four parts, and more rows, each a label and its counts."""
    series = [*zip(names, COUNTS.T, strict=True), *extra]
    return csv(header, ((day(n), label, counts[n]) for n in range(len(COUNTS)) for label, counts in series))


@pytest.mark.parametrize("label", ["Total", "Ogółem", "全国", "Hrvatska", "00", "", "Kaikki alueet"])
def test_a_total_is_known_by_arithmetic(load, label):
    panel = load(parts((label, WHOLE)), sum=True)
    assert values(panel) == WHOLE
    assert any("is a total" in note for note in panel.repairs)


@pytest.mark.parametrize("label", ["Gesamt", "Tous âges", "All ages", "I alt", "Всего"])
def test_a_named_total_has_the_patients_that_no_part_has(load, label):
    more = [count + 150 for count in WHOLE]
    assert values(load(parts((label, more)), sum=True)) == more


@pytest.mark.parametrize("floor", [0, 5])
def test_a_total_of_small_counts_with_unassigned_or_suppressed_ones(load, floor):
    counts = np.random.default_rng(2).poisson([9, 7, 6, 3, 0.3], (60, 5))
    shown = np.column_stack([counts[:, :4], counts.sum(axis=1)])
    rows = (
        (day(n), area, count if count >= floor else "<5")
        for n, row in enumerate(shown)
        for area, count in zip(("a", "b", "c", "d", "Suomi"), row, strict=True)
    )
    assert values(load(csv("date,area,value", rows), sum=True)) == counts.sum(axis=1).tolist()


def test_a_part_as_large_as_the_rest_is_no_total(load):
    counts = np.random.default_rng(2).poisson([4, 2, 2], (200, 3))
    rows = (
        (day(n), area, count) for n, row in enumerate(counts) for area, count in zip("abc", row, strict=True)
    )
    assert values(load(csv("date,area,value", rows), sum=True)) == counts.sum(axis=1).tolist()


def test_other_numbers_of_an_hourly_census_are_no_breakdown(load):
    rows = ((f"{day(n)} {hour}:00", 50 + hour, hour) for n in range(3) for hour in range(24))
    assert values(load(csv("time,beds,x", rows), value_col="beds", sum=True)) == [73] * 3


def test_parts_alone_are_added(load):
    assert values(load(parts(names=("All Saints", "Total Care", "Cham", "Dill")), sum=True)) == WHOLE


def test_one_plus_two_may_be_three_by_chance(load):
    rows = ((day(n), ward, count) for n in range(6) for ward, count in zip("abc", (1, 2, 3), strict=True))
    panel = load(csv("date,ward,value", rows), sum=True)
    assert values(panel) == [6] * 6
    assert any("equals the sum of the others" in note for note in panel.repairs)


@pytest.mark.parametrize("grand", [[], [("Land", WHOLE)]])
def test_subtotals_in_one_column(load, grand):
    halves = ("Nord", COUNTS[:, :2].sum(axis=1)), ("Süd", COUNTS[:, 2:].sum(axis=1))
    assert values(load(parts(*halves, *grand), sum=True)) == WHOLE


def test_a_mean_is_no_part(load):
    assert values(load(parts(("Moyenne", COUNTS.mean(axis=1))), sum=True)) == WHOLE


@pytest.mark.parametrize(
    ("ages", "sexes"), [(("mladi", "stari", "vsi"), ("M", "Ž", "oba")), ((9, 19, 0), (1, 2, 0))]
)
def test_totals_in_two_columns_by_any_name_or_code(load, ages, sexes):
    groups = ([0], [1], [0, 1])
    rows = (
        (day(n), ages[a], sexes[s], COUNTS[n].reshape(2, 2)[np.ix_(groups[a], groups[s])].sum())
        for n, a, s in product(range(len(COUNTS)), range(3), range(3))
    )
    assert values(load(csv("date,starost,spol,value", rows), sum=True)) == WHOLE


def test_two_margins_without_a_grand_total(load):
    rows = [
        (day(n), *labels, count)
        for n, (a, b, c, d) in enumerate(COUNTS)
        for *labels, count in (
            ("young", "All", a + b),
            ("old", "All", c + d),
            ("All", "f", a + c),
            ("All", "m", b + d),
        )
    ]
    assert values(load(csv("date,age,sex,value", rows), sum=True)) == WHOLE


def test_totals_of_regions_and_of_the_country(load):
    rows = [
        (day(n), *row)
        for n, (a, b, c, d) in enumerate(COUNTS)
        for row in (
            *(("N", "n1", a), ("N", "n2", b), ("N", "Totaal", a + b)),
            *(("S", "s1", c), ("S", "s2", d), ("S", "Totaal", c + d), ("Nederland", "Totaal", a + b + c + d)),
        )
    ]
    text = csv("date,regio,ziekenhuis,value", rows)
    assert values(load(text, sum=True)) == WHOLE
    assert values(load(text, sum=True, by="regio"), regio="S") == COUNTS[:, 2:].sum(axis=1).tolist()


def test_a_date_without_its_total_has_its_parts_added(load):
    text = parts(("Total", WHOLE)).replace(f"{day(3)},Total,{WHOLE[3]}\n", "")
    assert values(load(text, sum=True)) == WHOLE


def test_columns_are_added_without_their_total(load):
    text = csv("Dato,Nord,Syd,Øst,Vest,Danmark", ((day(n), *row, sum(row)) for n, row in enumerate(COUNTS)))
    assert values(load(text, layout="wide", sum=True)) == WHOLE


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("date,variable,value", ("admissions", "deaths", "cases", "tests")),
        ("date,typ,value", ("Aufnahmen", "Entlassungen", "Betten belegt", "Todesfälle")),
        ("date,indicateur,value", ("a", "b", "c", "d")),
        ("date,type,value", ("hospitalised", "icu", "ventilated", "ecmo")),
    ],
)
def test_measures_are_not_added(refusal, header, names):
    assert "different measures" in refusal(parts(names=names, header=header), sum=True)


def test_places_that_sound_like_measures_are_added(load):
    names = ["Free State", "Test Valley", *"abcdefg"]
    assert values(
        load(csv("date,area,value", [(day(n), name, 2) for n in (0, 1) for name in names]), sum=True)
    ) == [18, 18]


def test_wards_are_added_even_if_one_is_intensive(load):
    assert values(load(parts(names=("ICU", "General", "Surgery", "Royal Hospital")), sum=True)) == WHOLE


@pytest.mark.parametrize("column", ["% belegt", "occupancy_pct", "Inzidenz", "taux"])
def test_percentages_and_rates_are_not_added(refusal, column):
    text = csv(f"date,area,{column}", ((day(n), area, 50.5 + n) for n in range(3) for area in "ab"))
    assert "cannot be added up" in refusal(text, sum=True)


@pytest.mark.parametrize(
    ("header", "times"),
    [
        ("when,ward,value", ["{} 08:00", "{} 20:00", "{} 00:00"]),
        ("when,ward,value", ["{}T08:00:00+01:00", "{}T20:00:00+01:00", "{}T00:00:00+01:00"]),
        ("when,ward,value", ["{} 11:00 AM", "{} 1:00 PM", "{} 12:00 AM"]),
        ("date,Uhrzeit,ward,value", ["{},08:00", "{},20:00", "{},0:00"]),
        ("date,hour,ward,value", ["{},8", "{},20", "{},0"]),
    ],
)
def test_a_census_through_the_day_counts_as_it_stood_last(load, header, times):
    rows = (
        (time.format(day(n)), ward, size + n + change)
        for n in range(3)
        for time, change in zip(times, (3, 0, 7), strict=True)
        for ward, size in (("a", 10), ("b", 30))
    )
    text = csv(header, rows)
    assert values(load(text, kind="occupancy"), ward="b") == [30, 31, 32]
    assert values(load(text, kind="occupancy", sum=True)) == [40, 42, 44]
    assert values(load(text, kind="admissions", sum=True)) == [140, 146, 152]


def test_an_unnamed_hourly_census_shows_in_its_smoothness(load):
    census = 200 + np.random.default_rng(1).integers(-2, 3, 72).cumsum()
    text = csv("time,value", ((f"{day(h // 24)} {h % 24}:00", n) for h, n in enumerate(census)))
    assert values(load(text, sum=True)) == census[23::24].tolist()


def test_the_shifts_of_a_census_are_not_added(refusal):
    text = parts(names=("early", "noon", "late", "night"), header="date,shift,value")
    assert "one census" in refusal(text, sum=True, kind="occupancy")


def test_a_sum_with_a_small_part_is_known_roughly(load):
    panel = load(csv("date,area,value", [(day(0), "a", 40), (day(0), "b", "<5")]), sum=True)
    assert (values(panel), values(panel.as_of(day(0)))) == ([None], [42])


def test_nothing_to_add(load):
    assert values(load(daily([1, 2]), sum=True)) == [1, 2]


def test_later_rows_do_not_unmake_a_total(load):
    counts = np.random.default_rng(0).integers(20, 200, (60, 3))
    whole = counts.sum(axis=1)
    published = np.where(np.arange(60) < 30, whole, 7)
    rows = (
        (day(n), area, count)
        for n, row in enumerate(np.column_stack([counts, published]))
        for area, count in zip(("a", "b", "c", "Oakshire"), row, strict=True)
    )
    assert values(load(csv("date,area,value", rows), sum=True))[:30] == whole[:30].tolist()
