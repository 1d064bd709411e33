"""The ranges from which random epidemics and surveillance systems are drawn, as one table.

They are wide guesses at what respiratory diseases do, and none is fitted to data. Where a setting has two
ranges, the first is for pandemics and the second for seasonal diseases. Times are in days.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator


class Range(NamedTuple):
    low: float
    high: float
    log: bool = False  # uniform in the logarithm

    def draw(self, rng: Generator) -> float:
        return log_uniform(rng, self.low, self.high) if self.log else rng.uniform(self.low, self.high)


class Sometimes(NamedTuple):
    """Log-uniform in this share of the draws, and 0 in the rest."""

    share: float
    low: float
    high: float

    def draw(self, rng: Generator) -> float:
        return log_uniform(rng, self.low, self.high) * (rng.random() < self.share)


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _log(low: float, high: float) -> Range:
    return Range(low, high, log=True)


# The scenario
SEASONAL_SHARE = 1 / 3
DAYS = (240, 730), (730, 1825)
START_DAYS = 3653  # ten years of first dates, so that every weekday and season starts some epidemic
YOUTH = Range(-0.05, 0.35)  # the fall in the log of Sweden's age shares, a decade
R0 = _log(1.4, 5), _log(1.3, 2.4)
FEWEST_FIRST_INFECTIONS, FIRST_INFECTED_SHARE = 5, 1 / 1000  # the most is that share, or twice the fewest
IMPORTS = _log(2e-6, 5e-5)  # a day, for each agent
IMPORTS_SHARE = 0.85  # of pandemics; a seasonal disease needs them to come back
SEASON = Range(0, 0.35), Range(0.15, 0.5)  # the amplitude of log β
MOBILITY_EXPONENT = Range(-0.5, 0.3)  # added to 1: measured mobility tells only part of the story
DRIFT, DRIFT_MEMORY = Range(0.02, 0.2), _log(10, 100)  # of log β, which mobility does not show

# The pathogen, as factors on COVID-19's
PACE = _log(0.35, 1.5), _log(0.3, 0.8)  # of the early durations, from influenza's to slower than COVID-19's
STAY = _log(0.2, 1.4)
ILLNESS_AT_HOME, TIME_TO_ADMISSION = _log(0.75, 1.33), _log(0.5, 2)  # beyond the pace
DURATION_SD = 0.15  # of the log of each mean, beyond those
DURATION_VARIATION = (0.8, 2)
SYMPTOMS, INTENSIVE_CARE, DEATH = Range(0.6, 1.4), Range(0.3, 1.4), Range(0.3, 2)
SEVERITY_BY_AGE, SUSCEPTIBILITY_BY_AGE = Range(0, 1.1), Range(-0.5, 1.2)  # exponents: 0 is flat in age
INFANTS_SHARE, INFANT_SEVERITY = 0.4, Range(0.2, 2)  # as a factor on that of the oldest
# The rest are not factors. The top of the first gives a small population the counts of a much larger one.
ADMITTED = _log(0.008, 0.3)
DISPERSION = _log(0.2, 3)
HALF_LIFE = _log(15, 150), _log(20, 70)  # of antibodies, at first
HALF_LIFE_GROWTH = _log(1, 5), _log(1, 2.5)
BOOST = Range(1, 1.5)
REINFECTIOUSNESS = Range(0.55, 1), Range(0.85, 1)

# Variants. Seasonal diseases drift away from immunity; in a pandemic, each strain is fitter than the last.
VARIANT_INTERVAL = _log(120, 700), _log(200, 700)
VARIANT_SHAPE, SHORTEST_VARIANT_INTERVAL = 3, 40  # a gamma interval, after this many days
TRANSMISSIBILITY = Range(1, 1.6), Range(0.9, 1.2)
VARIANT_SEVERITY, CROSS_IMMUNITY = _log(0.5, 2), _log(0.03, 0.8)
VARIANT_INFECTIONS = (3, 19)

# Mobility, where 1 is normal
FIRST_CHANGE, CHANGE_SCALE = 10, _log(12, 60)  # the days between changes are gamma with shape 2
LOWEST_MOBILITY, HIGHEST_MOBILITY = Range(0.25, 0.7), 1.15
FALL_DAY, FALL_DEPTH, FALL_DAYS, RECOVERY_DAYS = Range(15, 100), Range(0.3, 0.75), Range(2, 14), _log(40, 500)
HOLIDAY_DAYS, HOLIDAY_DEPTH = (7, 20), Range(0, 0.25)
JITTER, JITTER_MEMORY = _log(0.005, 0.08), _log(5, 60)

# The response to a pandemic. Thresholds are the daily share infected that would fill so many beds.
RESTRICTIONS_SHARE, CAUTION_SHARE = 0.5, 0.5
TRIGGER, CAUTION = _log(1e-4, 3e-3), _log(5e-4, 1e-2)
RELEASE = Range(0.2, 1)  # as a share of the trigger
RESTRICTION_DEPTH, ONSET, EASING = Range(0.25, 0.7), Range(1, 14), _log(5, 120)

# Reporting; `Reporting` says what each means
DELAY, DELAY_DRIFT = _log(1, 14), Range(0, 0.3)
FINAL_AFTER = 4  # mean delays, rounded up to whole weeks
ASCERTAINMENT, TEST_DELAY = _log(0.05, 0.8), Range(3, 11)
NOISE, WEEKDAY = Sometimes(0.8, 0.005, 0.15), Sometimes(0.7, 0.05, 0.7)
MISSING, DUMPS = Sometimes(0.25, 0.005, 0.1), Sometimes(0.3, 0.003, 0.03)
