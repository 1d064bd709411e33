"""Growth curves fitted to many locations at once."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from wardcast import limits
from wardcast.api.result import Result, Run
from wardcast.api.settings import Intervals, check_horizon, choose_levels, declared, default_horizon
from wardcast.curves import tables
from wardcast.curves.dataset import Dataset, read_dataset
from wardcast.curves.fit import JointFit, fit, residual_notes
from wardcast.curves.mixed_effects import Observations
from wardcast.curves.projection import DRAWS, curve_draws, forecast_quantiles
from wardcast.curves.solvers import Solver
from wardcast.curves.spec import DAYS_IN, CurveSpec
from wardcast.curves.spec_file import as_settings, read_spec
from wardcast.curves.uncertainty import Posterior, posterior
from wardcast.data.arrays import Floats
from wardcast.data.forecasts import Forecasts, check_levels
from wardcast.data.panel import RESERVED, Panel
from wardcast.errors import FitError, InputError
from wardcast.reading.formats.sources import Source, read_table
from wardcast.reading.origins import DateLike, parse_date
from wardcast.reading.table import Table
from wardcast.runs.digest import digest, rng_for
from wardcast.runs.files import Content
from wardcast.wording import listed

if TYPE_CHECKING:
    from wardcast.report.style import Chart

FIT_FORMAT = 1


@dataclass(frozen=True)
class CurveResult(Result):
    """A fitted growth curve.

    `effects` has the fixed effects. `parameters` and `peaks` have each location's parameters, peak and final
    size, with 90% intervals. `fits` sets the fitted values beside the observed ones.
    """

    objective: float
    effects: pl.DataFrame
    peaks: pl.DataFrame = field(repr=False)
    parameters: pl.DataFrame = field(repr=False)
    fits: pl.DataFrame = field(repr=False)
    forecasts: Forecasts = field(repr=False)
    _bands: Forecasts = field(repr=False)  # the levels that the charts show
    _dataset: Dataset = field(repr=False)
    _fit: JointFit = field(repr=False)
    _posterior: Posterior = field(repr=False)

    def draws(
        self,
        times: Sequence[float] | Floats,
        *,
        location: str | None = None,
        covariates: Mapping[str, float] | None = None,
        count: int = DRAWS,
    ) -> Floats:
        """Draws of the curve, shaped (draws, times), in the units of the value column.

        Times count from time zero. Without a `location` the curve is that of a new one: it needs its
        `covariates`, and is per person if the specification has a population.
        """
        dataset, spec = self._dataset, self._posterior.model.spec
        index = None if location is None else dataset.index(location)
        held = {} if index is None else {name: x[index] for name, x in dataset.ends.covariates.items()}
        values = {**held, **(covariates or {})}
        if set(values) != set(spec.covariates):
            raise InputError(
                f"Pass covariates with a value for each of: {listed(spec.covariates) or '(none)'}."
            )
        time = np.ravel(times).astype(float)
        if count < 1:
            raise InputError(f"count is {count}. Ask for 1 draw or more.")
        limits.CURVE_CELLS.check(count * len(time) * len(spec.effects), "The draws")
        effects = self._posterior.draws(index, count, rng_for(self.run.seed or 0, "curve", location))
        rows = Observations.at(time, values)
        return dataset.in_units(index, curve_draws(spec, effects, rows))

    def _files(self) -> dict[str, Content]:
        solution, names = self._fit.solution, self.effects["effect"].to_list()
        record = {
            "format_version": FIT_FORMAT,
            "objective": self.objective,
            "converged": solution.converged,
            "iterations": solution.iterations,
            "spec": as_settings(self._fit.model.spec),
            "fixed_effects": self.effects.select("effect", "estimate", "std_error").to_dicts(),
            "covariance": self._posterior.fixed_covariance.tolist(),
            "v0": self._posterior.v0.tolist(),
            "random_effects": {
                location: dict(zip(names, random, strict=True))
                for location, random in zip(self._dataset.names, solution.effects[1:].tolist(), strict=True)
            },
        }
        files: dict[str, Content] = {"fit.json": record, "forecasts.parquet": self.forecasts.table}
        return files | {"parameters.csv": self.parameters, "peaks.csv": self.peaks}

    def _chart(self) -> "Chart":
        from wardcast.report.curves import fits_chart

        return fits_chart(self._dataset.spec, self.fits, self._bands)

    def report(self) -> str:
        from wardcast.report.curves import curves_page

        return curves_page(
            self._dataset.spec,
            self.effects,
            self.peaks,
            self.parameters,
            self.fits,
            self._bands,
            self.run.options,
            self.run.messages,
        )


@declared("curve")
def curve(
    data: Panel | Table | Source,
    *,
    spec: CurveSpec | str | Path,
    horizon: int | None = None,
    as_of: DateLike | None = None,
    quantiles: Iterable[float] | None = None,
    intervals: Intervals = "predictive",
    solver: Solver = "block",
    seed: int = 0,
) -> CurveResult:
    """Fit one wave to each location, so that places early in theirs borrow from those further along.

    `spec` is a CurveSpec or the path of a TOML file. Each location is forecast for `horizon` steps past its
    last value. "predictive" intervals come from errors on held-out data, and "paper" intervals from draws
    of the curve.
    """
    check_horizon(horizon)
    levels = choose_levels(quantiles)
    origin = None if as_of is None else parse_date(as_of)
    spec = spec if isinstance(spec, CurveSpec) else read_spec(Path(spec))
    if isinstance(data, Panel):
        if spec.location == "location" and len(data.keys) == 1:
            spec = replace(spec, location=data.keys[0])
        known = data if origin is None else data.as_of(origin)
        data = replace(read_table(known.table), repairs=list(data.repairs))
    if spec.location in (*RESERVED, *tables.COLUMNS):
        raise InputError(f'The location column "{spec.location}" has a name that wardcast uses. Rename it.')
    table = data if isinstance(data, Table) else read_table(data)
    dataset = read_dataset(table, spec, origin)
    horizon = horizon or default_horizon(dataset.step * DAYS_IN[spec.time_unit])
    every_level = check_levels(levels, tables.BAND_LEVELS)
    limits.CURVE_CELLS.check(len(dataset.names) * horizon * len(every_level), "The forecasts")

    try:
        best = fit(spec, dataset.observations, solver)
        fitted = posterior(best)
    except FitError as error:
        raise InputError(
            f"The curve cannot be fitted: {error}. Check the form and the covariates, "
            "or give the effects a start, a prior_sd or bounds."
        ) from error
    values, notes = forecast_quantiles(dataset, fitted, horizon, every_level, intervals == "predictive", seed)
    forecasts = tables.forecasts(dataset, values, every_level)
    if not forecasts.table["value"].is_finite().all():
        raise InputError("The curve overflows in the forecast. Give the effects narrower priors, or bounds.")
    if empty := dataset.names.filter(dataset.observations.counts == 0).to_list():
        notes.append(f"No values yet for {listed(empty)}: predicted from the other locations.")
    estimates = tables.parameter_intervals(dataset, fitted, seed)
    peaks, peak_notes = tables.peaks(dataset, estimates)
    options = {"spec": as_settings(spec), "horizon": horizon, "as_of": origin, "quantiles": levels.tolist()}
    return CurveResult(
        objective=best.solution.objective,
        effects=tables.fixed_effects(fitted),
        peaks=peaks,
        parameters=tables.parameters(dataset, estimates),
        fits=tables.fits(dataset, fitted),
        forecasts=forecasts.at_levels(levels),
        _bands=forecasts.at_levels(tables.BAND_LEVELS),
        _dataset=dataset,
        _fit=best,
        _posterior=fitted,
        run=Run(
            "curve",
            options,
            seed,
            input_hash=digest(dataset.names.to_frame(), dataset.observations),
            repairs=tuple(table.repairs),
            fallbacks=fitted.notes,
            notes=(*best.notes, *residual_notes(best), *peak_notes, *notes),
        ),
    )
