"""Limits on the size of input, set well above real use, and checked before memory is spent."""

from typing import NamedTuple

from wardcast.errors import InputError


class Limit(NamedTuple):
    of: str
    most: int
    unit: str
    cure: str

    def check(self, amount: float, subject: str) -> None:
        if amount > self.most:
            raise InputError(
                f"{subject}: {amount:,.0f} {self.unit} is past the limit of {self.most:,}. {self.cure}"
            )


FILE_BYTES = Limit(
    "A file, packed or unpacked",
    2_000_000_000,
    "bytes",
    "Keep only the rows and columns needed, or split the file.",
)
ROWS = Limit("A table", 50_000_000, "rows", "Keep only the rows needed, or split the data.")
COLUMNS = Limit("A table", 20_000, "columns", "Keep only the columns needed, or give each date a row.")
CELLS = Limit("A table", 250_000_000, "cells", "Keep only the rows and columns needed.")
JSON_VALUES = Limit("A JSON file", 50_000_000, "values", "Keep only the fields needed, or save it as CSV.")
BLOCKS = Limit("A sheet", 500, "blocks", "Give the blocks one header, and a column for their titles.")
FILES = Limit("A folder", 20_000, "files", "Name a folder that holds the data alone.")
SERIES = Limit("A panel", 100_000, "series", "Check the key columns (--by), or select series with --where.")
SPAN_DAYS = Limit("The span of dates", 43_830, "days", "Look for a mistyped year.")
HORIZON = Limit("The horizon", 366, "steps", "Pass a smaller --horizon.")
LEVELS = Limit("A forecast", 999, "quantile levels", "Pass fewer --quantiles.")
MODELS = Limit(
    "A comparison", 2_000, "models", "Check the model_id column, or compare fewer models at a time."
)
CONFIG_BYTES = Limit(
    "A hub's config or metadata file", 20_000_000, "bytes", "Check that this is the right file."
)
METADATA_ITEMS = Limit(
    "A model's metadata", 100_000, "items", "Write the metadata out plainly, without YAML aliases."
)
AGENTS = Limit("A simulation", 100_000_000, "agents", "Pass fewer --agents.")
SIMULATED_DAYS = Limit("A simulation", 20_000, "days", "Pass fewer --days.")
IMPORTS = Limit("A simulation", 50_000_000, "imported infections", "Lower the daily imports.")
CHAIN_STEPS = Limit(
    "The diversity search", 1_000_000, "steps", "Pass fewer --steps, or measure every set with --exhaustive."
)
SET_SIZE = Limit(
    "A set in the diversity search",
    6,
    "parameters",
    "Each one triples the pandemics in a set. Pass a smaller --size.",
)
DELAY = Limit("A nowcast's window, delay or depth", 730, "steps", "Pass a smaller number.")
TRIANGLE_CELLS = Limit(
    "A reporting triangle", 50_000_000, "cells", "Pass a smaller --max-delay, or select series with --where."
)
WORKERS = Limit("A run", 1024, "workers", "Pass fewer --workers, or use a cluster with --scheduler.")
WEIGHTS_BYTES = Limit(
    "A file of ensemble weights", 10_000_000, "bytes", "Pass the weights.json that `wardcast study` writes."
)
CURVE_EFFECTS = Limit("A growth curve", 30, "effects", "Use fewer covariates.")
CURVE_CELLS = Limit(
    "A growth curve's draws",
    100_000_000,
    "numbers",
    "Fit fewer locations or effects, or ask for fewer quantiles.",
)
SPEC_BYTES = Limit(
    "A curve specification", 100_000, "bytes", "Pass the TOML specification to --spec, and the data as FILE."
)
