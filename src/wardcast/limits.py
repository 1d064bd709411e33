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
SERIES = Limit(100_000, "series", "Check the key columns (--by), or select series with --where.")
SPAN_DAYS = Limit(36_525, "days", "Look for a mistyped year.")
HORIZON = Limit(366, "steps", "Pass a smaller --horizon.")
LEVELS = Limit(999, "quantile levels", "Pass fewer --quantiles.")
AGENTS = Limit(100_000_000, "agents", "Pass fewer --agents.")
SIMULATED_DAYS = Limit(20_000, "days", "Pass fewer --days.")
IMPORTS = Limit(50_000_000, "imported infections", "Lower the daily imports.")
WORKERS = Limit(1024, "workers", "Pass fewer --workers, or use a cluster with --scheduler.")
