from datetime import date

import numpy as np
import pytest

from wardcast.data.history import History
from wardcast.forecasters.registry import resolve

LEVELS = np.array([0.05, 0.5, 0.95])


def waves(step, lead, weeks=160):
    """Counts that their own past hardly foretells, and their log mean `lead` steps later."""
    rng, span = np.random.default_rng(3), 21 // step
    logs = np.convolve(
        rng.normal(0, 0.5 / span**0.5, weeks * 7 // step + lead + span - 1), np.ones(span), "valid"
    )
    return rng.poisson(300 * np.exp(logs[:-lead])).astype(float), logs[lead:]


def predict(values, step, **signals):
    covariates = {f"signal:{name}": signal for name, signal in signals.items()}
    history = History(values, date(2022, 3, 5), step, covariates=covariates)
    return resolve("auto").forecast([history], [np.array([14 // step])], LEVELS, None)[0]


@pytest.mark.parametrize("step", [1, 7])
@pytest.mark.parametrize("form", [np.exp, lambda logs: 1e-7 * np.exp(logs), lambda logs: -40 * logs])
def test_a_signal_that_leads_is_found_in_any_unit(step, form):
    values, later = waves(step, 21 // step)
    noise = np.random.default_rng(1).lognormal(0, 1, len(values))
    told, alone = predict(values, step, noise=noise, sewage=form(later)), predict(values, step)
    assert told.parameters["lead of sewage, days"].value == pytest.approx(21, abs=1)
    assert told.parameters["weight of sewage"].value > 0.15
    assert told.parameters["weight of noise"].value < 0.02
    assert "sewage helped" in told.notes[0] and "noise did not" in told.notes[1]
    assert np.ptp(np.log(told.quantiles)) < 0.8 * np.ptp(np.log(alone.quantiles))
    assert told.quantiles[0, 1] == pytest.approx(300 * np.exp(later[-1 - 7 // step]), rel=0.3)


@pytest.mark.parametrize("weeks", [1, 12, 160])
@pytest.mark.parametrize("useless", ["noise", "constant", "zero", "stopped"])
def test_a_useless_signal_changes_next_to_nothing(useless, weeks):
    values, later = waves(7, 2, weeks)
    signal = {
        "noise": np.random.default_rng(1).normal(0, 1, weeks),
        "constant": np.full(weeks, -2.5),
        "zero": np.zeros(weeks),
        "stopped": np.where(np.arange(weeks) < weeks // 2, np.exp(later), np.nan),
    }[useless]
    assert predict(values, 7, x=signal).quantiles == pytest.approx(predict(values, 7).quantiles, rel=0.05)


@pytest.mark.parametrize(("step", "silent"), [(1, 20), (1, 300), (7, 3)])
@pytest.mark.parametrize("filler", [np.nan, 0])
def test_a_signal_that_has_stopped_is_not_called_useless(step, silent, filler):
    values, later = waves(step, 21 // step)
    signal = np.exp(later)
    signal[-silent - 7 // step * (filler == 0) :] = filler
    (note,) = predict(values, step, sewage=signal).notes
    assert "sewage was not used" in note
