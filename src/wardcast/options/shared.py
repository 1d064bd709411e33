"""The options that several commands take."""

from pathlib import Path

from wardcast.options.declaration import (
    DATE,
    DATES_FILE,
    FILE,
    FOLDER,
    NAMES,
    POSITIVE,
    SWITCH,
    WHOLE,
    Option,
    Type,
    choice,
    grouped,
    numbers,
    text,
)

DATA = Option(
    "file",
    FILE,
    "The data: a CSV, JSON, Parquet or Excel file, a folder of dated files, or a hub.",
    required=True,
)
OUT = Option("out", FOLDER, "The folder to write the results to.", Path("wardcast-out"))
CONFIG = Option(
    "config",
    FILE,
    "Take options from this TOML file. It has the line format_version = 1, the reading options under "
    "[read], and the others under the command's name, such as [plan]. The command line overrules it.",
)
STRICT = Option(
    "strict",
    SWITCH,
    "Stop at a warning with exit status 2, and write nothing. Use this in scheduled runs.",
    False,
    spelt="--strict/--no-strict",
    recorded=False,
)

HORIZON = Option(
    "horizon",
    WHOLE,
    "How many days to forecast, or how many weeks if the data is weekly.",
    default_text="14 days or 4 weeks",
    label="How far ahead",
)
AS_OF = Option(
    "as_of",
    DATE,
    "Work as if it were this date, and use nothing that was reported later.",
    default_text="the latest date",
)
ORIGINS = Option(
    "origins", DATES_FILE, "A text file of past dates to start from, one per line, such as 2025-01-31."
)
MODELS = Option(
    "models",
    NAMES,
    "The model to use. `wardcast models` lists them.",
    "auto",
    default_text="auto",
    spelt="--model",
)
QUANTILES = Option(
    "quantiles",
    numbers("LEVELS"),
    "The quantile levels to write, such as 0.1,0.5,0.9.",
    default_text="the 23 that hubs use",
)
INTERVALS = Option(
    "intervals",
    choice("predictive", "paper"),
    "Choose predictive for intervals that hold the next report, or paper for those that the "
    "published methods give.",
    "predictive",
)
POOLING = Option("pooling", SWITCH, "Let each series learn from the others in the file.", True)
HOLIDAYS = Option(
    "holidays",
    text("COUNTRY"),
    "Allow for the public holidays of this country or region, such as US or GB-ENG.",
    label="Public holidays",
)
TRACK_RECORD = Option(
    "track_record",
    SWITCH,
    "Also forecast from recent past dates, so that the report can say how well that went.",
    True,
)

NOWCAST, WINDOW, MAX_DELAY, SCREENING = grouped(
    "Late and suspect reports",
    Option(
        "nowcast",
        SWITCH,
        "Correct the newest counts if earlier versions of the data show that reports come late.",
        True,
    ),
    Option(
        "window", POSITIVE, "Each value is a sum over this many days or weeks, such as 7 for a 7-day sum.", 1
    ),
    Option(
        "max_delay",
        POSITIVE,
        "A count is final after this many days or weeks.",
        default_text="estimated",
        label="Longest delay of a report",
    ),
    Option(
        "screening",
        SWITCH,
        "Look for reports that seem wrong, and set them aside. Turn this off to believe every report.",
        True,
        label="Set aside reports that look wrong",
    ),
)
SEED, WORKERS, SCHEDULER = grouped(
    "Running",
    Option(
        "seed",
        Type("N", int, least=0),
        "The seed of the random numbers. The same seed gives the same result.",
        0,
    ),
    Option("workers", WHOLE, "How many processor cores to use.", default_text="all", recorded=False),
    Option("scheduler", text("ADDRESS"), "Do the work on the Dask cluster at this address.", recorded=False),
)

LATE_REPORTS = (NOWCAST, WINDOW, MAX_DELAY, SCREENING)
RUNNING = (SEED, WORKERS, SCHEDULER)
