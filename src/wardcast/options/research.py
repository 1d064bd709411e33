"""The options of the commands for research: growth curves, simulations and studies."""

from dataclasses import replace
from pathlib import Path

from wardcast.options.declaration import (
    DATE,
    FILE,
    FILES,
    NAME,
    NAMES,
    SWITCH,
    WHOLE,
    Command,
    Option,
    Type,
    choice,
    grouped,
    named_numbers,
    number,
    numbers,
    text,
)
from wardcast.options.reading import SPELLING, some_of_read
from wardcast.options.shared import (
    AS_OF,
    CONFIG,
    HORIZON,
    INTERVALS,
    OUT,
    QUANTILES,
    RUNNING,
    SEED,
)

_ENGINE = Option(
    "engine",
    choice("native", "covasim"),
    "The simulator: wardcast's own, or Covasim if it is installed.",
    "native",
)
_MOBILITY = Option(
    "mobility",
    text("NAME|FILE"),
    "How much people move about: constant, seasonal, lockdown or vasttrafik. It may also be a file "
    "with a column `mobility` and a row for each day.",
    default_text="constant",
)
_SEED_INFECTIONS = Option(
    "seed_infections", WHOLE, "How many people are infected on the first day.", default_text="10"
)

CURVE = Command(
    arguments=(Option("file", FILE, "A table with a row for each location and time.", required=True),),
    keywords=(
        Option(
            "spec",
            Type("SPEC.toml", Path),
            "The file that describes the curve, its columns and its effects.",
            required=True,
        ),
        HORIZON,
        AS_OF,
        QUANTILES,
        INTERVALS,
        Option(
            "solver",
            choice("block", "l-bfgs-b"),
            "Choose block for the fast solver, or l-bfgs-b for the one in the paper.",
            "block",
        ),
        SEED,
    ),
    reading=(*some_of_read("where"), *SPELLING),
    extras=(OUT, CONFIG),
)

# The fields of `Reporting`.
REPORTING = grouped(
    "Flaws in reporting (each is off unless you give it)",
    Option("noise", number("SD"), "The error of each count, as a share of the count.", 0),
    Option("ascertainment", number("SHARE"), "The share of infections that tests find.", 1),
    Option("test_delay", number("DAYS"), "The mean time from an infection to its test.", 0),
    Option("weekday", number("SHARE"), "The share of a Sunday's events that is filed on working days.", 0),
    Option("missing", number("SHARE"), "The share of dates that have no report.", 0),
    Option("dumps", number("P"), "The daily chance that reports stop and later catch up.", 0),
    Option("weekly", SWITCH, "Publish weeks that end on Saturday, in place of days.", False),
    Option("delay", number("DAYS"), "The mean delay of a report. This adds the column `as_of`.", 0),
    Option("max_delay", Type("DAYS", int), "A delayed count is final after this many days.", 28),
    Option("zeros", number("P"), "The chance on each date that a run of zeros starts.", 0),
    Option("frozen", number("P"), "The chance on each date that a run of repeated values starts.", 0),
    Option("partial", number("P"), "The chance on each date that a run of partial reports starts.", 0),
    Option("typos", number("P"), "The chance that a value has a digit too many or too few.", 0),
    Option("backlogs", number("P"), "The chance on each date that many old events are filed at once.", 0),
    Option("closed_days", text("DAYS"), "The weekdays that have no events, such as sat,sun.", ()),
    Option("report_days", text("DAYS"), "The only weekdays that have reports, such as mon,thu.", ()),
    Option("skipped_releases", number("SHARE"), "The share of releases that do not appear.", 0),
    Option("repeated_releases", number("SHARE"), "The share of releases that repeat the one before.", 0),
    Option("empty_releases", number("SHARE"), "The share of releases that hold only zeros.", 0),
    Option("late_covariates", SWITCH, "Delay the other counts as well.", False),
    Option(
        "last_flaw",
        NAME,
        "Put a flaw in the newest values: zeros, frozen, stalled, catch-up, partial, typo, backlog, "
        "skipped-release, repeated-release or empty-release.",
    ),
)

SIMULATE = Command(
    keywords=(
        Option("agents", WHOLE, "The number of people.", default_text="1000000"),
        Option("days", WHOLE, "How many days to simulate.", default_text="306, or as in the mobility file"),
        Option("start", DATE, "The first day.", default_text="2020-03-02, or as in the mobility file"),
        _SEED_INFECTIONS,
        Option(
            "beta",
            number("P"),
            "The daily chance that a contact passes the infection on.",
            default_text="0.015",
        ),
        Option(
            "ages",
            numbers("SIZES"),
            "The sizes of the ten age groups from 0-9 to 90-99, with commas between them.",
            default_text="those of Sweden",
        ),
        _MOBILITY,
        Option(
            "scale",
            named_numbers("NAME=FACTOR"),
            "Multiply a duration or a risk by a factor, such as sym2sev=2.",
        ),
        _ENGINE,
        Option(
            "kind",
            choice("occupancy", "admissions", "cases", "deaths"),
            "The count to publish in the column `value`.",
            "occupancy",
        ),
    ),
    extras=(
        Option(
            "out",
            FILE,
            "The CSV or Parquet file to write. If you name a folder, it also gets a report.",
            Path("simulation.csv"),
        ),
        CONFIG,
        Option("random", SWITCH, "Start from a random pathogen and scenario, which the seed chooses.", False),
        SEED,
        *REPORTING,
    ),
)

STUDY = Command(
    keywords=(
        Option("quick", SWITCH, "Use only 12 pandemics, for a first look.", False),
        Option(
            "pandemics",
            FILE,
            "A file of daily series with a column `r_eff`, to use in place of simulated pandemics.",
        ),
        Option("real", FILES, "Also test the models on the real daily series in this file.", ()),
        Option("models", NAMES, "Rank this model beside the study's own.", (), spelt="--model"),
        replace(INTERVALS, default="paper"),
        Option(
            "free_start",
            SWITCH,
            "Fit the compartmental models to recent data, as on real series. The paper fits them from the "
            "first infection.",
            False,
        ),
        *RUNNING,
    ),
    extras=(OUT, CONFIG),
)

DIVERSITY = Command(
    keywords=(
        Option("agents", WHOLE, "The number of people in each pandemic.", 10_000),
        Option("days", WHOLE, "How many days to simulate.", default_text="365, or as in the mobility file"),
        replace(_SEED_INFECTIONS, default=10),
        replace(_MOBILITY, default="constant"),
        Option(
            "distance",
            choice("l1", "l2", "l3", "l4"),
            "How the distance between two curves is measured.",
            "l2",
        ),
        Option("steps", WHOLE, "How many steps the Metropolis search takes.", 200),
        Option(
            "exhaustive", SWITCH, "Also measure every set of parameters that the search did not visit.", False
        ),
        Option(
            "parameters",
            NAMES,
            "A parameter that the search may choose.",
            default_text="all 13",
            spelt="--parameter",
        ),
        Option("size", WHOLE, "How many parameters a set has.", 4),
        _ENGINE,
        *RUNNING,
    ),
    extras=(OUT, CONFIG),
)
