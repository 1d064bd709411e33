"""What changed between two issued forecasts: the data, the forecast, and the places at risk."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import polars as pl

from wardcast.data.findings import Key
from wardcast.data.panel import Panel, key_rows
from wardcast.pipeline.risk import AT_RISK
from wardcast.tracking.issued import Issued
from wardcast.tracking.releases import counts_as_of, values

_NOTABLE = 0.05  # a median that moves by a smaller share changes no decision, however narrow its range was


@dataclass(frozen=True)
class Changes:
    """`added` and `revised` start with the `data_keys`, and the others with the forecasts' `keys`.

    Attributes:
        since: the origin of the forecast before.
        unnamed: whether the data is of one place that has no name, which reading calls "all".
        added: `date` and `value` of each value that is new.
        revised: `date`, `before` and `after` of each value that changed; `after` is null if it was taken out.
        forecasts: at the last date that both forecasts cover, the medians `before` and `after`, and whether
            the forecast `moved`: by 5% or more, and out of its earlier 50% interval.
        risks: the chances of passing capacity `before` and `after`.
        horizon: the steps ahead that both chances are for, if today's forecast has another horizon.
        regrouped: the totals whose sites have changed, and whether each is still compared, on its old sites.
    """

    since: date
    keys: tuple[str, ...]
    data_keys: tuple[str, ...]
    unnamed: bool
    added: pl.DataFrame
    revised: pl.DataFrame
    forecasts: pl.DataFrame
    risks: pl.DataFrame
    horizon: int | None
    step: int
    regrouped: Mapping[Key, bool]

    @property
    def newly_at_risk(self) -> pl.DataFrame:
        rows = self.risks.filter(pl.col("before") <= AT_RISK, pl.col("after") > AT_RISK)
        return rows.sort("after", descending=True, maintain_order=True)

    @property
    def no_longer_at_risk(self) -> pl.DataFrame:
        return self.risks.filter(pl.col("before") > AT_RISK, pl.col("after") <= AT_RISK)


def find_changes(before: Issued, now: Issued, after: Issued, model: str, known: Panel) -> Changes:
    """`after` is the forecast of `now`, made as nearly as can be like the one `before`.

    `known` has the versions of both origins. `model` is the one whose forecasts are compared.
    """
    keys = list(known.keys)
    old, new = (
        values(panel).select(*keys, "date", pl.col("value").alias(name))
        for name, panel in (("before", counts_as_of(known, before.origin)), ("after", known))
    )
    both = old.join(new, on=[*keys, "date"], how="full", coalesce=True).sort(*keys, "date")
    added = both.filter(pl.col("before").is_null()).select(*keys, "date", value="after")
    revised = both.filter(pl.col("before").is_not_null(), pl.col("before").ne_missing(pl.col("after")))
    keys = list(after.forecasts.keys)
    risks = before.risks.rename({"chance_over_capacity": "before"}).join(
        after.risks.rename({"chance_over_capacity": "after"}), on=keys, maintain_order="right"
    )
    unnamed = bool((known.rows[known.keys[0]] == "all").all())
    forecasts = _forecasts(before, after, model, keys)
    regrouped = {
        total: set(parts) == set((after.totals or {}).get(total, ()))
        for total, parts in (before.totals or {}).items()
        if set(parts) != set((now.totals or {}).get(total, parts))
    }
    unlike = key_rows([total for total, is_compared in regrouped.items() if not is_compared], keys)
    forecasts, risks = (rows.join(unlike, keys, "anti", maintain_order="left") for rows in (forecasts, risks))
    risks = risks if before.horizon == after.horizon else risks.clear()
    horizon = before.horizon if len(risks) and before.horizon != now.horizon else None
    return Changes(
        before.origin,
        tuple(keys),
        known.keys,
        unnamed,
        added,
        revised,
        forecasts,
        risks,
        horizon,
        known.step,
        regrouped,
    )


def _forecasts(before: Issued, after: Issued, model: str, keys: list[str]) -> pl.DataFrame:
    def level(issued: Issued, level: str, name: str) -> pl.DataFrame:
        rows = issued.forecasts.table.filter(model_id=model, output_type="quantile", output_type_id=level)
        return rows.select(*keys, pl.col("target_end_date").alias("date"), pl.col("value").alias(name))

    index = [*keys, "date"]
    rows = level(before, "0.5", "before").join(level(after, "0.5", "after"), on=index)
    rows = rows.filter(pl.col("date") == pl.col("date").max().over(keys))
    for name, quartile in ((" low", "0.25"), (" high", "0.75")):
        rows = rows.join(level(before, quartile, name), on=index, how="left")
    outside = (~pl.col("after").is_between(" low", " high")).fill_null(True)
    notable = (pl.col("after") - pl.col("before")).abs() > _NOTABLE * pl.col("before")
    return rows.select(*index, "before", "after", moved=outside & notable).sort(keys)
