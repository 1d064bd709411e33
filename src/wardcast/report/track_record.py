"""How the method has done on the user's own past: one line on how far to trust it, and the scores."""

import polars as pl

from wardcast.beds.measures import CENSUSES, MEASURE
from wardcast.evaluation.backtest import BASELINE, Backtest
from wardcast.pipeline.risk import LIKELY
from wardcast.report.briefing import TITLES, Briefing
from wardcast.report.headline import judged
from wardcast.wording import counted, day_text, joined

IN_RANGE, AGAINST_BASELINE = "In 90% range", "Error against baseline"
MEANING = (
    "The miss is that of the median. The error, the weighted interval score, also counts how honest the "
    "ranges were. Below 0%, it is smaller than the error of a baseline that assumes no change."
)
_FEWEST_CASES, _FEWEST_DATES = 10, 3  # the cases of one date go together, so both are needed to judge by

_YARDSTICK = pl.col("baseline_wis").sum()
_SCORES = (
    pl.len().alias("Forecasts"),
    pl.col("abs_error").mean().alias("Average miss"),
    pl.when(_YARDSTICK > 0).then(pl.col("wis").sum() / _YARDSTICK - 1).alias(AGAINST_BASELINE),
    pl.col("coverage_90").mean().alias(IN_RANGE),
)


def trust_words(briefing: Briefing) -> str:
    """How the past risks turned out or, if there were none to check, the past ranges."""
    if (past := briefing.past) is None:
        short = "The data, or its record of versions, is too short to try the method on. Treat it with care."
        return short if briefing.past_wanted else ""
    risks = pl.DataFrame()
    if past.risks is not None:
        risks = briefing.named(past.risks, judged(briefing)).filter(model_id=briefing.models[0])
    # Nobody needs a forecast to know that a site which is full will be full tomorrow.
    cases = risks.filter(~pl.col("was_over")) if len(risks) else risks
    left_out = []
    if len(cases):
        is_high = pl.col("chance_over_capacity") > LIKELY
        high, low = cases.filter(is_high)["ran_out"], cases.filter(~is_high)["ran_out"]
        words = f"We tried the method on {_dates(cases)} of this file. "
        if len(high):
            words += _how_it_went(f"a site more than a {LIKELY:.0%} risk", high)
        else:
            words += f"We never gave a site more than a {LIKELY:.0%} risk."
        if len(low):
            words += f" {_how_it_went('a lower risk', low)}"
        if len(high) < _FEWEST_CASES or cases["reference_date"].n_unique() < _FEWEST_DATES:
            words += " That is too few cases to judge a high risk by."
        if full := len(risks) - len(cases):
            left_out.append(f"{counted(full, 'case')} in which the site was full already")
    else:
        scores = _scores(briefing, past).filter(model_id=briefing.models[0])
        held = scores.select(_SCORES).item(0, IN_RANGE)
        outcomes = "admissions" if scores[MEASURE][0] == "admissions" else "outcomes"
        words = f"On {_dates(scores)} of this file, the 90% range held {held:.0%} of the {outcomes}."
        words += " That is too few to judge by." * (scores["reference_date"].n_unique() < _FEWEST_DATES)
        words += " No past risk could be checked." * briefing.outlook.has_capacity
    if wrong := _outcomes_left_out(briefing, past):
        left_out.append(f"{counted(wrong, 'report')} that {'looks' if wrong == 1 else 'look'} wrong")
    return words + f" This leaves out {joined(left_out)}." * bool(left_out)


def record_words(briefing: Briefing, past: Backtest) -> str:
    scores = _scores(briefing, past).filter(model_id=briefing.models[0])
    scores = scores.filter(parts=0) if 0 in scores["parts"] else scores  # a total would outweigh its sites
    count, _, error, held = scores.select(_SCORES).row(0)
    data = "only what was known then" if briefing.known.versioned else "this file's values up to then"
    words = (
        f"We reran it on {_dates(scores)} from {day_text(scores['reference_date'].sort()[0])}, with {data}, "
        f"and checked {counted(count, 'forecast')}"
    )
    tried = scores["site"].n_unique()
    words += f" of {tried:,} of the {len(briefing.sites):,} places." if tried < len(briefing.sites) else "."
    if briefing.models[0] != BASELINE and error is not None:
        words += (
            f" Its error was {abs(error):.0%} {'lower' if error <= 0 else 'higher'} than the baseline's, "
            "which assumes no change."
        )
    return f"{words} Its 90% range held {held:.0%} of the outcomes."


def record_table(briefing: Briefing, past: Backtest) -> pl.DataFrame:
    """For the whole and for the sites: a plan's scores by measure, and a forecast's by model and horizon."""
    scores = _scores(briefing, past)
    whole = briefing.whole[0]["site"] if briefing.whole else ""
    others = pl.when(parts=0).then(pl.lit("Each site")).otherwise(pl.lit("Each other total"))
    groups = {} if briefing.is_one_place else {"Of": pl.when(site=whole).then("site").otherwise(others)}
    if briefing.is_plan:
        scores = scores.filter(model_id=briefing.models[0])
        groups["Measure"] = pl.col(MEASURE).replace_strict(TITLES)
    else:
        scores = scores.filter(
            pl.col("horizon").is_in(list(briefing.marks)), pl.col("model_id").is_in(briefing.models)
        )
        groups["Ahead"] = pl.col("horizon").replace_strict(briefing.marks, return_dtype=pl.String)
        groups["Model"] = pl.col("model_id")
    scores = scores.sort(-pl.col("parts"), MEASURE, "horizon", "model_id", maintain_order=True)
    return scores.group_by(**groups, maintain_order=True).agg(_SCORES)


def _scores(briefing: Briefing, past: Backtest) -> pl.DataFrame:
    """Each with the baseline's error beside it. A plan is judged by its censuses, if it has any."""
    task = ["series", "reference_date", "target_end_date"]
    scores = briefing.named(past.scores.table)
    scores = scores.join(
        scores.filter(model_id=BASELINE).select(*task, baseline_wis="wis"), on=task, maintain_order="left"
    )
    censuses = scores.filter(pl.col(MEASURE).is_in(CENSUSES))
    return censuses if len(censuses) else scores


def _outcomes_left_out(briefing: Briefing, past: Backtest) -> int:
    """The suspect reports that were forecast, but did not judge the forecast."""
    on = [*briefing.outlook.keys, "target_end_date"]
    suspects = briefing.outlook.tables["suspects"].filter(suspect_column="value").drop_nulls("value")
    suspects = suspects.rename({"date": "target_end_date"}).join(past.forecasts.table, on, "semi")
    return len(suspects.join(past.scores.table, on, "anti"))


def _dates(rows: pl.DataFrame) -> str:
    return counted(rows["reference_date"].n_unique(), "earlier date")


def _how_it_went(risk: str, ran_out: pl.Series) -> str:
    count = int(ran_out.sum())
    if len(ran_out) == 1:
        return f"The one time that we gave {risk}, it {'ran out' if count else 'did not run out'}."
    outcome = {0: "never ran out", 1: "ran out once"}.get(count, f"ran out {count:,} times")
    return f"Of the {len(ran_out):,} times that we gave {risk}, it {outcome}."
