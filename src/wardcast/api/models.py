"""The list of models."""

import polars as pl

from wardcast.forecasters import registry


def models() -> pl.DataFrame:
    """Each model's `name`, the `command` that takes it, what it `needs` and `suits`, and its `options`."""
    rows = [
        (name, "forecast", entry.needs, entry.suits, _options(name))
        for name, entry in registry.MODELS.items()
    ]
    return pl.DataFrame(rows, ["name", "command", "needs", "suits", "options"], orient="row")


def _options(name: str) -> str:
    defaults = registry.options(name).items()
    return ", ".join(
        option if value in (None, "") else f"{option}={str(value).lower()}" for option, value in defaults
    )
