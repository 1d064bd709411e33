"""Limits on the size of input, set well above real use, and checked before memory is spent."""

from typing import NamedTuple

from wardcast.errors import InputError


class Limit(NamedTuple):
    most: int
    unit: str
    cure: str

    def check(self, amount: float, subject: str) -> None:
        if amount > self.most:
            raise InputError(
                f"{subject}: {amount:,.0f} {self.unit} is past the limit of {self.most:,}. {self.cure}"
            )


FILE_BYTES = Limit(2_000_000_000, "bytes", "Keep only the rows and columns needed, or split the file.")
ROWS = Limit(50_000_000, "rows", "Keep only the rows needed, or split the data.")
COLUMNS = Limit(20_000, "columns", "Keep only the columns needed, or give each date a row.")
CELLS = Limit(250_000_000, "cells", "Keep only the rows and columns needed.")
FILES = Limit(20_000, "files", "Name a folder that holds the data alone.")
SERIES = Limit(100_000, "series", "Check the key columns (--by), or select series with --where.")
SPAN_DAYS = Limit(36_525, "days", "Look for a mistyped year.")
HORIZON = Limit(366, "steps", "Pass a smaller --horizon.")
LEVELS = Limit(999, "quantile levels", "Pass fewer --quantiles.")
MODELS = Limit(2_000, "models", "Check the model_id column, or compare fewer models at a time.")
CONFIG_BYTES = Limit(20_000_000, "bytes", "Check that this is the right file.")
METADATA_ITEMS = Limit(100_000, "items", "Write the metadata out plainly, without YAML aliases.")
AGENTS = Limit(100_000_000, "agents", "Pass fewer --agents.")
SIMULATED_DAYS = Limit(20_000, "days", "Pass fewer --days.")
IMPORTS = Limit(50_000_000, "imported infections", "Lower the daily imports.")
CHAIN_STEPS = Limit(1_000_000, "steps", "Pass fewer --steps, or measure every set with --exhaustive.")
SET_SIZE = Limit(6, "parameters", "Each one triples the pandemics in a set. Pass a smaller --size.")
DELAY = Limit(730, "steps", "Pass a smaller number.")
TRIANGLE_CELLS = Limit(50_000_000, "cells", "Pass a smaller --max-delay, or select series with --where.")
WORKERS = Limit(1024, "workers", "Pass fewer --workers, or use a cluster with --scheduler.")
WEIGHTS_BYTES = Limit(10_000_000, "bytes", "Pass the weights.json that `wardcast study` writes.")
CURVE_EFFECTS = Limit(30, "effects", "Use fewer covariates.")
CURVE_CELLS = Limit(100_000_000, "numbers", "Fit fewer locations or effects, or ask for fewer quantiles.")
SPEC_BYTES = Limit(100_000, "bytes", "Pass the TOML specification to --spec, and the data as FILE.")
