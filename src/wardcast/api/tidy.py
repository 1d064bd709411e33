"""The data as wardcast understands it."""

import polars as pl

from wardcast.data.extracts import without_gaps
from wardcast.data.panel import STAND_IN, Panel
from wardcast.reading import Source, as_panel


def tidy(data: Panel | Source) -> pl.DataFrame:
    """A table of the keys, `date` and `value`, then any versions, population and covariates.

    To pass reading options or to see the repairs, call `wardcast.read` first and pass its panel.
    """
    panel = as_panel(data)
    first = [*panel.keys, "date", "value"]
    # The first weeks of a list stay, since they are right where there were no patients before them.
    gaps = [gap for gap in panel.extract.gaps if gap.cause != "admitted-earlier"] if panel.extract else []
    rows = without_gaps(panel.rows, panel.keys, panel.kind, gaps)
    return rows.select(*first, pl.exclude(*first, "observed_on", STAND_IN))
