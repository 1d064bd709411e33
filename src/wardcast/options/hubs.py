"""The options of the commands that score forecasts and work with a forecast hub."""

from pathlib import Path

from wardcast.options.declaration import (
    COLUMNS,
    DATE,
    FILE,
    FOLDER,
    NAME,
    NAMES,
    SWITCH,
    Command,
    Option,
    Type,
    choice,
    named_numbers,
    text,
)
from wardcast.options.reading import READ, SPELLING, some_of_read
from wardcast.options.shared import CONFIG, DATA, OUT, SCREENING, SEED, STRICT, WORKERS

_HUB = Option("hub", FOLDER, "The top folder of the hub.", required=True)
_FORMAT = Option(
    "format", choice("csv", "parquet", "arrow"), "The file format of the submission.", default_text="csv"
)

SCORE = Command(
    arguments=(
        Option(
            "forecasts",
            Type("FORECASTS", Path),
            "The forecasts: a file, a folder of files, or a hub.",
            required=True,
        ),
        Option(
            "truth",
            Type("TRUTH", Path),
            "What happened: a data file, a hub's oracle output, or a hub. The reading options are for this "
            "file.",
            default_text="the hub's own",
        ),
    ),
    keywords=(
        Option("by", COLUMNS, "Give a summary for each value of this column.", ()),
        Option("baseline", text("MODEL"), "Give each model's skill relative to this model."),
        Option(
            "scale",
            choice("natural", "log", "both"),
            "Score the counts themselves, or log(count + 1), or both.",
            "natural",
        ),
        Option("models", text("ID", repeats=True), "Score only this model.", (), spelt="--model"),
        Option("target", NAME, "Score only this target."),
        Option(
            "shared_tasks",
            SWITCH,
            "Take the mean scores over only those tasks that every model forecast.",
            False,
        ),
        Option(
            "shared_levels",
            SWITCH,
            "Score the quantile levels that all models give, or else each model's own levels.",
            True,
            spelt="--shared-levels/--own-levels",
        ),
        STRICT,
    ),
    reading=(
        *some_of_read(
            "date_col", "value_col", "where", "sum", "cumulative", "kind", "as_of_col", "delay_col"
        ),
        *some_of_read("layout", "missing", "absent", "step", "week_ends"),
        *SPELLING,
    ),
    extras=(OUT, CONFIG),
)

VALIDATE = Command(
    arguments=(
        Option(
            "files",
            Type("FILE...", Path, repeats=True),
            "The submissions or metadata files to check.",
            required=True,
        ),
    ),
    extras=(_HUB,),
)

SUBMIT = Command(
    arguments=(DATA,),
    keywords=(
        _HUB,
        Option("model_id", text("ID"), "Your name in the hub, written as team-model.", required=True),
        Option(
            "round",
            DATE,
            "The round to forecast. Write current for the one that is open today.",
            required=True,
        ),
        Option("model", NAME, "The model to use. `wardcast models` lists them.", "auto"),
        Option(
            "target",
            NAME,
            "Forecast only this target and those that are derived from it.",
            default_text="all that the data allows",
        ),
        Option("skip_targets", NAMES, "Leave this target out.", (), spelt="--skip-target"),
        Option(
            "definitions",
            FILE,
            "A TOML file that defines the derived targets.",
            default_text="those of FluSight",
        ),
        Option(
            "output_types",
            text("TYPE", repeats=True),
            "Give only this output type, and those that the hub requires.",
            (),
            default_text="all",
            spelt="--output-type",
        ),
        Option(
            "as_of",
            DATE,
            "Use the data as it was known on this date.",
            default_text="as the round's teams had it",
        ),
        Option(
            "offset",
            Type("DAYS", int),
            "The number of days from the round's date to the end of horizon 0.",
            default_text="found from the hub",
        ),
        _FORMAT,
        Option(
            "overwrite", SWITCH, "Replace these targets in the round's file. Its other targets stay.", False
        ),
        STRICT,
        SCREENING,
        SEED,
        WORKERS,
    ),
    reading=READ,
    extras=(
        Option(
            "out",
            FOLDER,
            "The folder for the page to look at before you send the submission.",
            Path("wardcast-out", "hub"),
        ),
        CONFIG,
    ),
)

ENSEMBLE = Command(
    arguments=(
        Option(
            "forecasts",
            Type("FORECASTS...", Path, repeats=True),
            "The forecasts: files, folders of files, or a hub.",
            required=True,
        ),
    ),
    keywords=(
        Option("method", choice("mean", "median", "linear-pool"), "How to combine the members.", "median"),
        Option(
            "weights",
            named_numbers("ID=N"),
            "The weight of a member, such as team-model=0.5.",
            default_text="equal",
            spelt="--weight",
        ),
        Option(
            "models",
            text("ID", repeats=True),
            "A model to take as a member.",
            (),
            default_text="all",
            spelt="--model",
        ),
        Option("round", DATE, "Combine only the forecasts of this round."),
        Option("model_id", text("ID"), "The name of the ensemble.", "hub-ensemble"),
    ),
    extras=(
        Option("out", FILE, "Write the ensemble to this CSV or Parquet file."),
        Option("hub", FOLDER, "Write the ensemble into this hub as a submission. This needs --round."),
        _FORMAT,
        Option("overwrite", SWITCH, "Replace an earlier file of the same name.", False),
        CONFIG,
    ),
)
