"""Following an error's advice gives the right values."""

import ast
import pickle
import shlex
import sys
from pathlib import Path

import numpy as np
import pytest
from reading.sheets import csv, daily, day, values, xlsx

import wardcast.reading
from wardcast.errors import ChoiceError, InputError
from wardcast.options.words import command_words

A, B, C = np.random.default_rng(0).integers(100, 200, (3, 12))
AGES = "date,location,age,value\n" + "".join(
    f"{day(n)},X,old,{5 + n}\n{day(n)},X,young,1\n" for n in range(2)
)
HOURS = csv("time,value", ((f"{day(n)} {hour}:00", hour) for n in range(2) for hour in (8, 20)))
STAYS = csv("admitted,discharged", [(day(0), day(2)), (day(1), None)])
MIXED = csv("date,value", [*((day(n), 10) for n in range(14)), (day(20), 71), (day(27), 72)])
RATES = csv("date,area,rate", [(day(n), area, 2) for n in range(2) for area in "ab"])
SHEETS = xlsx(
    [["date", "value"], [day(0), 1], [day(1), 2]], Other=[["date", "value"], [day(0), 8], [day(1), 9]]
)


def long(header, *series):
    return csv(header, ((day(n), *labels, counts[n]) for n in range(12) for *labels, counts in series))


NEAR = long("date,area,value", ("a", A), ("b", B), ("Eesti", A + B + 3))
MEASURES = long("date,what,value", ("admissions", A), ("deaths", B))
LABELLED = long("date,what,value", ("admissions", A), ("occupied", B))
BREAKDOWNS = long(
    "date,by,group,value", ("age", "old", A), ("age", "young", B), ("sex", "f", A - 9), ("sex", "m", B + 9)
)

# The file, the first options, the place of the right answer among the candidates, and the right values.
QUESTIONS = {
    "value": ("date,tests,internados\n2024-01-01,900,7\n", {}, 0, [7]),
    "wide": ("date,Nord,Syd,Vest\n2024-01-01,1,2,3\n", {}, 0, [1, 2, 3]),
    "date": ("a,b,value\n2024-01-01,2024-02-02,1\n2024-01-02,2024-02-01,2\n", {}, 1, [2, 1]),
    "date of an event": (
        STAYS.replace("admitted,discharged", "onset,seen"),
        {"layout": "line-list"},
        0,
        [1, 1],
    ),
    "line list": ("date,ward\n2024-01-01,a\n2024-01-01,a\n", {}, 0, [2]),
    "keys": (
        f"date,a,b,value\n{day(0)},x,p,1\n{day(0)},y,q,2\n{day(1)},x,q,3\n{day(1)},y,p,4\n",
        {},
        1,
        [1, 4, 2, 3],
    ),
    "by": (AGES, {}, 0, [5, 6, 1, 1]),
    "sum": (AGES, {}, 1, [6, 7]),
    "where": (AGES, {"where": {"location": "X"}}, 3, [1, 1]),
    "mistyped where": (AGES, {"where": {"age": "yuong"}}, 0, [1, 1]),
    "sum with a total": (
        long("date,location,age,value", ("X", "a", A), ("X", "b", B), ("X", "Σ", A + B)),
        {},
        1,
        A + B,
    ),
    "near total": (NEAR, {"sum": True}, 0, A + B + 3),
    "no total": (NEAR, {"sum": True}, 1, 2 * (A + B) + 3),
    "one measure": (MEASURES, {"sum": True}, 1, B),
    "each measure": (MEASURES, {"sum": True}, 2, [*A, *B]),
    "breakdowns": (BREAKDOWNS, {"sum": True}, 0, A + B),
    "rates apart": (RATES, {"sum": True}, 0, [2] * 4),
    "rates that are counts": (RATES, {"sum": True}, 1, [4, 4]),
    "hourly census": (HOURS, {}, 0, [20, 20]),
    "hourly events": (HOURS, {}, 1, [28, 28]),
    "month first": ("date,value\n01/02/24,2\n01/03/24,3\n01/04/24,4\n", {}, 0, [2, 3, 4]),
    "week or month": ("period,value\n2024-01,1\n2024-02,2\n", {"date_col": "period"}, 0, [1, 2]),
    "calendar": ("epiweek,value\n202401,1\n202402,2\n", {}, 0, [1, 2]),
    "decimal": ("date;value\n2024-01-01;1.234\n", {}, 0, [1234]),
    "missing": (daily([1, "Feiertag", "x7"]), {}, 0, [1, None, None]),
    "sheet": (SHEETS, {}, 1, [8, 9]),
    "mistyped sheet": (SHEETS, {"sheet": "Dta"}, 0, [1, 2]),
    "increments": (f"date,report_date,n\n{day(0)},{day(0)},5\n{day(0)},{day(1)},8\n", {}, 1, [13, 0]),
    "versions": (f"date,report_date,n\n{day(0)},{day(0)},5\n{day(0)},{day(1)},8\n", {}, 0, [8]),
    "absent": (
        csv("date,value", [(day(0), 1), (day(5), 2), (day(11), 1)]),
        {},
        0,
        [1, *[0] * 4, 2, *[0] * 5, 1],
    ),
    "step": (MIXED, {}, 0, [70, 70, 71, 72]),
    "days after all": (MIXED, {}, 1, [*[10] * 14, 71, 72]),
    "week's end": (MIXED, {"step": "week", "week_ends": "Friday"}, 0, [70, 70, 71, 72]),
    "kind": (daily([1] * 13), {"step": "week"}, 1, [7]),
    "stays": (STAYS, {"layout": "line-list", "date_col": "admitted", "kind": "occupancy"}, 0, [1, 2, 1]),
    "admissions": (STAYS, {"layout": "line-list", "date_col": "admitted", "kind": "occupancy"}, 1, [1, 1]),
    "start of stays": (STAYS.replace("admitted,discharged", "a,b"), {"layout": "stays"}, 0, [1, 2, 1]),
}


@pytest.mark.parametrize("name", QUESTIONS)
def test_the_right_answer_gives_the_right_values(load, name):
    content, options, place, expected = QUESTIONS[name]
    with pytest.raises(ChoiceError) as caught:
        load(content, **options)
    error = pickle.loads(pickle.dumps(caught.value))
    assert f"--{error.option.replace('_', '-')}" in str(error)
    assert "--" not in error.question
    assert values(load(content, **error.candidates[place].apply(options))) == list(expected)


def test_labels_that_are_measures_are_not_planned_as_places(write):
    with pytest.raises(ChoiceError) as raised:
        wardcast.read_beds(path := write(LABELLED))
    panel = wardcast.read_beds(path, **raised.value.candidates[0].apply({}))
    assert (values(panel, measure="beds"), values(panel, measure="admissions")) == (list(B), list(A))


def test_every_question_is_among_those_followed(load, write, monkeypatch):
    sites = {
        (str(path), node.lineno)
        for path in Path(wardcast.reading.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "ChoiceError"
    }
    made = ChoiceError.__init__

    def recorded(*arguments):
        sites.discard((sys._getframe(1).f_code.co_filename, sys._getframe(1).f_lineno))
        made(*arguments)

    monkeypatch.setattr(ChoiceError, "__init__", recorded)
    for content, options, *_ in QUESTIONS.values():
        with pytest.raises(ChoiceError):
            load(content, **options)
    test_labels_that_are_measures_are_not_planned_as_places(write)
    assert not sites


@pytest.mark.parametrize("name", ["by", "mistyped where", "rates apart", "missing", "stays", "month first"])
def test_the_command_to_paste(cli, write, name):
    content, options, _, expected = QUESTIONS[name]
    refused = cli("tidy", write(content, "my data.csv"), *command_words(options))
    pasted = cli(*shlex.split(refused.err.rpartition(" wardcast ")[2]))
    header, *rows = (line.split(",") for line in pasted.out.splitlines())
    assert [row[header.index("value")] for row in rows] == ["" if n is None else str(n) for n in expected]


# Errors that name an option whose value only the user knows: the file, the options, and then the cure.
CURES = [
    ("when,value\n1|2|24,5\n", {}, {"date_col": "when", "date_format": "%d|%m|%y"}, [5]),
    ("date,value\n1|2|24,5\n", {}, {"date_format": "%d|%m|%y"}, [5]),
    ("date,value\n1|2|24,5\n", {"date_format": "%d|%m"}, {"date_format": "%d|%m|%y"}, [5]),
    ("date,value\n2024-01-01,5\n2024-01-02,6\nsoon,7\n2024-01-03,8\n", {}, {"missing": "soon"}, [5, 6, 8]),
    ("date~value\n2024-01-01~5\n", {"separator": "~~"}, {"separator": "~"}, [5]),
    ("date,é\n2024-01-01,5\n".encode("cp850"), {"encoding": "utf-8"}, {"encoding": "cp850"}, [5]),
    ('date,value\n2024-01-01,"1,5"\n', {"decimal": "point"}, {"decimal": "comma"}, [1.5]),
    ("date,value\n2025-W53,5\n", {"weeks": "iso"}, {"weeks": "mmwr"}, [5]),
    (f"date,seen,value\n{day(0)},{day(1)},5\n", {"layout": "versions"}, {"as_of_col": "seen"}, [5]),
    (daily([1, 1]), {"layout": "line-list", "value_col": "value"}, {"value_col": None}, [1, 1]),
    (daily([5]), {"population": 0}, {"population": 10}, [5]),
    (daily([1] * 7), {"step": "week", "kind": "cases"}, {"week_ends": "Sunday"}, [7]),
    (daily([1] * 7), {"step": "day", "week_ends": "Sun", "kind": "cases"}, {"step": "week"}, [7]),
    (STAYS, {"layout": "stays", "kind": "deaths"}, {"kind": "admissions"}, [1, 1, 0]),
    (
        STAYS,
        {"admitted_col": "discharged", "discharged_col": "admitted"},
        {"admitted_col": "admitted", "discharged_col": "discharged"},
        [1, 2, 1],
    ),
]


@pytest.mark.parametrize(("content", "options", "cure", "expected"), CURES)
def test_the_option_that_an_error_names_cures_it(load, content, options, cure, expected):
    with pytest.raises(InputError) as caught:
        load(content, **options)
    assert all(f"--{keyword.replace('_', '-')}" in str(caught.value) for keyword in cure)
    assert values(load(content, **options | cure)) == expected


def test_the_examples_of_an_answer_end_with_the_last_cell(load):
    with pytest.raises(ChoiceError) as raised:
        load(csv("date,a,b", [(day(n), count, 1) for n, count in enumerate([5, 6, 7, 8, 5])]))
    assert raised.value.candidates[0].examples == ("7", "8", "5")


def test_one_mistyped_date_is_not_to_be_added_up(refusal):
    text = refusal(csv("date,value", [*((day(n), 50 + n % 7) for n in range(200)), (day(170), 3)]))
    assert "Correct the date" in text
    assert "--sum" not in text
