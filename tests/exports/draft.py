"""An export while it is being made: its rows so far, what they are called, and the truth behind them."""

from dataclasses import dataclass, field

import numpy as np
import polars as pl
from exports.languages import Language
from exports.region import Region

DATE, SITE = pl.col("date"), pl.col("site")


@dataclass
class Site:
    """What is true of a site on the last day. A capacity is None where the export does not give it."""

    names: list[str]  # all that the export calls it
    beds: int
    icu: int
    capacity: int | None
    icu_capacity: int | None
    turned_away: int = 0  # who would be in a bed too, if it were not full


@dataclass
class Draft:
    rng: np.random.Generator
    language: Language
    region: Region
    rows: pl.DataFrame  # `date`, `site`, and all that the agency knows, whether or not it is published
    sites: dict[str, Site]  # by their first name
    headers: dict[str, str]  # for every column and label
    published: list[str]  # the columns of numbers that the export has
    options: dict[str, object] = field(default_factory=dict)  # what the user passes without being asked
    answers: dict[str, object] = field(default_factory=dict)  # and what they add when they are asked

    def choose(self, choices):
        """One of a list, or of a text's alternatives."""
        choices = choices.split("|") if isinstance(choices, str) else list(choices)
        return choices[self.rng.integers(len(choices))]

    def chance(self, probability):
        return self.rng.random() < probability

    def some_site(self):
        """Half of the time the fullest, where a mistake matters most."""
        load = {name: site.beds / site.capacity for name, site in self.sites.items()}
        return max(load, key=load.get) if self.chance(0.5) else self.choose(self.sites)

    def last_rows(self, site, steps):
        """Selects the newest reports of a site."""
        dates = self.rows["date"].unique().sort()
        return (pl.col("site") == site) & (pl.col("date") >= dates[-min(steps, len(dates) - 2)])

    def change(self, where, **columns):
        self.rows = self.rows.with_columns(
            pl.when(where).then(value).otherwise(name).cast(self.rows.schema[name]).alias(name)
            for name, value in columns.items()
        )

    def publish(self, *columns, instead_of=()):
        self.published = [
            name for name in dict.fromkeys([*self.published, *columns]) if name not in instead_of
        ]
