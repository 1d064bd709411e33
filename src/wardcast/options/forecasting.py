"""The options of the commands that forecast from a hospital's or an agency's own data."""

from dataclasses import replace
from pathlib import Path

from wardcast.options.declaration import (
    CAPACITIES,
    DATE,
    FILE,
    FOLDER,
    MEAN_AND_SD,
    NAME,
    NAMES,
    NUMBER,
    SWITCH,
    WHOLE,
    Command,
    Option,
    Type,
    by_name,
    number,
    pairs,
    text,
)
from wardcast.options.reading import READ, READ_BEDS
from wardcast.options.shared import (
    AS_OF,
    CONFIG,
    DATA,
    HOLIDAYS,
    HORIZON,
    INTERVALS,
    LATE_REPORTS,
    MAX_DELAY,
    MODELS,
    ORIGINS,
    OUT,
    POOLING,
    QUANTILES,
    RUNNING,
    SCHEDULER,
    SCREENING,
    SEED,
    STRICT,
    TRACK_RECORD,
    WINDOW,
    WORKERS,
)

_BELIEVE = Option(
    "believe",
    text("PLACE@DATE", repeats=True),
    "Use a report as it stands, even though it looks wrong, such as North@2025-01-15.",
    (),
    label="Reports that are right",
    group=SCREENING.group,
)
_ALERT_AT = Option(
    "alert_at",
    Type("PERCENT", also_stored=lambda level: type(level) in (int, float)),
    "Also give the chance of passing this share of capacity, such as 92%.",
    label="Escalation level",
)

FORECAST = Command(
    arguments=(DATA,),
    keywords=(
        HORIZON,
        AS_OF,
        Option(
            "capacity", NUMBER, "Give the chance that each series passes this number.", label="Level to watch"
        ),
        _ALERT_AT,
        _BELIEVE,
        Option(
            "total",
            text("COL=VALUE"),
            "The series that is the sum of the others, such as site=All. It is made if the data lacks it.",
            label="The total",
        ),
        MODELS,
        QUANTILES,
        INTERVALS,
        POOLING,
        TRACK_RECORD,
        HOLIDAYS,
        Option(
            "disease",
            NAME,
            "The disease, which R_eff depends on: covid-19, influenza, rsv or none.",
            default_text="covid-19",
            label="Disease",
        ),
        Option(
            "generation_interval",
            MEAN_AND_SD,
            "The days from one infection to the next, as a mean and a standard deviation, for R_eff.",
            default_text="that of the disease",
        ),
        STRICT,
        *LATE_REPORTS,
        *RUNNING,
    ),
    reading=READ,
    extras=(OUT, CONFIG),
)

PLAN = Command(
    arguments=(DATA,),
    keywords=(
        HORIZON,
        AS_OF,
        Option(
            "capacity",
            CAPACITIES,
            "The capacity of each place. Write 400 for beds, icu=20 for intensive care, or ventilated=8.",
            label="Capacity",
        ),
        Option(
            "capacity_file",
            FILE,
            "A table of capacities with a row for each place, and columns beds, icu and ventilated. A "
            "column date says from when a row holds.",
            label="Capacity file",
        ),
        _ALERT_AT,
        _BELIEVE,
        Option(
            "stay",
            number("NIGHTS"),
            "The mean length of a stay in hospital.",
            default_text="estimated",
            label="Mean stay",
        ),
        Option(
            "what_if",
            text("NAME=CHANGE", repeats=True),
            "Also plan under an assumption, such as admissions=+20%, stay=6, icu-share=25% or "
            "North:capacity=+30@2025-01-15. Put commas between changes that happen together.",
            (),
            label="What if",
        ),
        Option(
            "total",
            text("COL=VALUE"),
            "The place that is the sum of the others, such as site=All.",
            default_text="found, or made",
            label="The total",
        ),
        ORIGINS,
        MODELS,
        QUANTILES,
        POOLING,
        TRACK_RECORD,
        HOLIDAYS,
        STRICT,
        *LATE_REPORTS,
        *RUNNING,
    ),
    reading=READ_BEDS,
    extras=(OUT, CONFIG),
)

# The releases set the origin of a tracked folder, and the folder holds its results.
_NOT_TRACKED = ("as_of", "origins")
TRACKED = {
    name: Command(
        keywords=tuple(one for one in command.keywords if one.recorded and one.name not in _NOT_TRACKED),
        reading=command.reading,
    )
    for name, command in (("forecast", FORECAST), ("plan", PLAN))
}

TRACK = Command(
    arguments=(
        Option("folder", FOLDER, "The tracked folder. The first call makes it.", required=True),
        Option("file", FILE, "The new file. Leave it out to make the report again."),
    ),
    keywords=(
        Option(
            "as_of",
            DATE,
            "The day on which the file was released.",
            default_text="the date in its name, or its last date",
            label="Day the file came out",
        ),
        Option(
            "withdraw",
            text("DATE", repeats=True),
            "Set aside the release of this date, because it was a mistake.",
            (),
            label="Withdraw",
        ),
        Option(
            "accept_changes",
            SWITCH,
            "Take the file even though its columns, places or scale have changed.",
            False,
            label="Add it anyway",
        ),
        Option("plan", SWITCH, "Make a bed plan. Any option that only `plan` has implies this.", False),
        STRICT,
        WORKERS,
        SCHEDULER,
        *by_name((*TRACKED["forecast"].keywords, *TRACKED["plan"].keywords)).values(),
    ),
    reading=READ_BEDS,
    extras=(Option("unset", NAMES, "Remove this option from the folder's wardcast.toml.", ()), CONFIG),
)

BACKTEST = Command(
    arguments=(DATA,),
    keywords=(
        HORIZON,
        ORIGINS,
        Option(
            "as_of",
            DATE,
            "Forecast from this one past date.",
            default_text="up to 26 dates, spread over the data",
        ),
        MODELS,
        QUANTILES,
        INTERVALS,
        POOLING,
        HOLIDAYS,
        STRICT,
        *LATE_REPORTS,
        *RUNNING,
    ),
    reading=READ,
    extras=(OUT, CONFIG),
)

NOWCAST = Command(
    arguments=(DATA,),
    keywords=(
        AS_OF,
        ORIGINS,
        replace(MODELS, help="The nowcasting model to use. `wardcast models` lists them."),
        QUANTILES,
        Option(
            "depth",
            WHOLE,
            "How many of the newest days or weeks to nowcast.",
            default_text="those that still change by 1% or more",
        ),
        Option("total", pairs("COL=VALUE"), "The group that is the sum of the others."),
        Option(
            "german_hub", SWITCH, "Also write the nowcasts in the format of the German nowcast hub.", False
        ),
        WINDOW,
        MAX_DELAY,
        WORKERS,
        SCHEDULER,
    ),
    reading=READ,
    extras=(OUT, CONFIG, replace(SEED, help="This has no effect, because a nowcast uses no random numbers.")),
)

TIDY = Command(
    arguments=(DATA,),
    reading=READ,
    extras=(CONFIG,),
)

DEMO = Command(
    keywords=(SEED,),
    extras=(replace(OUT, default=Path("wardcast-demo")),),
)

SERVE = Command(
    arguments=(
        Option(
            "folder",
            FOLDER,
            "The folder in which the page keeps its tracked folders.",
            Path("wardcast-tracked"),
        ),
    ),
    keywords=(
        Option(
            "port",
            Type("N", int, least=0, most=65535),
            "The port of the page on 127.0.0.1.",
            0,
            default_text="a free one",
        ),
        Option("browser", SWITCH, "Open the page in the default browser.", True),
    ),
)
