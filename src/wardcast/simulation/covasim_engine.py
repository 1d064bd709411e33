"""Runs a scenario in Covasim itself, set up as the study set it up."""

import contextlib
import importlib
import io
from types import ModuleType

import numpy as np
from numpy.typing import NDArray

from wardcast.errors import InputError
from wardcast.simulation.pathogen import COVID, DURATIONS, RISKS
from wardcast.simulation.scenario import NO_RESPONSE, Scenario


def run_covasim(scenario: Scenario) -> dict[str, NDArray[np.float64]]:
    """The daily series of `scenario`, by output column.

    The disease is Covasim's own and not a copy of ours, so comparing the engines checks both.
    """
    if scenario.pathogen != COVID or scenario.variants or scenario.response != NO_RESPONSE:
        raise InputError(
            "The covasim engine does not run other pathogens, variants or responses. Use the native engine."
        )
    if scenario.days < 2:
        raise InputError("The covasim engine needs at least 2 days. Pass a larger --days.")
    covasim = _import_covasim()
    durations = covasim.make_pars()["dur"]
    for name in DURATIONS:
        durations[name]["par1"] *= scenario.scale.get(name, 1.0)
    mobility = scenario.daily_mobility()
    ages = [[10 * decade, 10 * decade + 9, share] for decade, share in enumerate(scenario.ages)]
    settings = {
        "pop_size": scenario.agents,
        "pop_type": "hybrid",
        "pop_infected": scenario.seed_infections,
        "n_days": scenario.days - 1,
        "n_imports": scenario.imports,
        "beta": scenario.beta,
        "dur": durations,
        "use_waning": True,
        "rand_seed": scenario.seed % 2**31,
        "verbose": 0,
        "interventions": covasim.change_beta(list(range(scenario.days)), mobility * scenario.daily_forcing()),
    } | {name: scenario.scale.get(name, 1.0) for name in RISKS}
    people = covasim.People(scenario.agents, age_data=np.array(ages))
    results = covasim.Sim(settings, people=people).run().results

    def series(name: str) -> NDArray[np.float64]:
        return np.array(results[name], dtype=float)

    return {
        "value": series("n_severe"),
        "admissions": series("new_severe"),
        "infectious": series("n_infectious"),
        # The running total holds the first infections, which Covasim's daily count leaves out.
        "cases": np.diff(series("cum_infections"), prepend=0),
        "deaths": series("new_deaths"),
        "mobility": mobility,
        "r_eff": series("r_eff"),
    }


def _import_covasim() -> ModuleType:
    try:
        with contextlib.redirect_stdout(io.StringIO()):  # it prints a banner
            return importlib.import_module("covasim")
    except ImportError as error:
        raise InputError(
            "--engine covasim needs Covasim. Install wardcast with its [covasim] extra."
        ) from error
