"""Add a model of your own to the study, and see where it ranks."""

import numpy as np
from scipy.stats import norm

import wardcast


def damped_growth(history, horizons, levels, rng):
    """Last week's growth goes on, a little weaker each day. Returns quantiles shaped (horizons, levels)."""
    seen = np.flatnonzero(np.isfinite(history.values))  # NaN marks a gap; the last value is always there
    days, logs = seen * history.step, np.log1p(history.values[seen])
    growth = (logs[-1] - np.interp(days[-1] - 7, days, logs)) / 7
    ahead = horizons[:, None] * history.step
    centre = logs[-1] + growth * (1 - 0.93**ahead) / 0.07
    return np.expm1(centre + 0.03 * ahead * norm.ppf(levels))


# Without `quick`, all 324 pandemics run. With a store, editing the model reruns only that model.
study = wardcast.study(models=[damped_growth], quick=True, store="own-model/.study-tasks")
print(study.summary.filter(model_id="damped_growth"))
study.save("own-model")
