"""The settings of the simulated world. Each panel of training data draws its own value of each.

The ranges are wide guesses at what hospital series do. None is fitted to data. Times are in days, growth
is a week's, and a `log` size is a standard deviation or an amplitude on the log scale.
"""

from typing import NamedTuple

from numpy.random import Generator

from wardcast.simulation.sampler import log_uniform


class Even(NamedTuple):
    """Uniform from `low` to `high` in a `share` of the draws, and 0 in the others."""

    low: float
    high: float
    share: float = 1

    def __call__(self, rng: Generator) -> float:
        return rng.uniform(self.low, self.high) * (rng.random() < self.share)


class Log(NamedTuple):
    """Log-uniform from `low` to `high` in a `share` of the draws, and 0 in the others."""

    low: float
    high: float
    share: float = 1

    def __call__(self, rng: Generator) -> float:
        return log_uniform(rng, self.low, self.high) * (rng.random() < self.share)


class Share(NamedTuple):
    """True in this share of the draws."""

    share: float

    def __call__(self, rng: Generator) -> bool:
        return rng.random() < self.share


# fmt: off
# The panel. Settings under 1 and 7 are for daily and for weekly data.
AGENT_RUN          = {1: Share(0.2), 7: Share(0.02)}          # exact counts of one run of the agent engine
AGENT_OCCUPANCY    = 0.7                                      # of its flows are made occupancy as well
WORLDS             = {1: {"seasons": 0.14, "waves": 0.40, "sirs": 0.20, "agents": 0.06, "ordinary": 0.17,
                          "plateaus": 0.03},
                      7: {"seasons": 0.49, "waves": 0.20, "sirs": 0.22, "agents": 0.02, "ordinary": 0.055,
                          "plateaus": 0.015}}
LENGTH             = {1: Log(200, 1300), 7: Log(450, 4200)}
SERIES             = {1: Log(2, 10, 0.55), 7: Log(2, 20, 0.6)}  # else one
OCCUPANCY          = {1: Share(0.55), 7: Share(0.15)}         # else admissions or cases
CASES              = Share(0.2)                               # of the flows
KIND_KNOWN         = Share(0.8)
POPULATION_KNOWN   = Share(0.55)
RATE               = Share(0.15)                              # published as a rate or a percentage
RATE_SIZE_VARIETY  = 0.8                                      # log, of the size that a rate is given
ROLLING_SUM        = Share(0.15)                              # of daily flows: the sum of seven days
DATES_MISLEAD      = Share(0.2)                               # the calendar is not that of the seasons
CALENDAR_HIDDEN    = Share(0.03)                              # as by `auto:calendar=false`

# Waves: each rises and falls exponentially, with a rounded peak.
RISE               = Log(0.17, 0.9)
FALL               = Log(0.1, 0.45)
ROUNDNESS          = Log(0.15, 2)                             # log; how far the peak is cut off
SHAPE_VARIETY      = 0.3                                      # log, of all three from wave to wave
FLOOR              = Log(0.003, 0.12)                         # of a typical peak
WOBBLE             = {True: Even(0.03, 0.28), False: Even(0.03, 0.4)}  # log; by whether it has seasons
WOBBLE_MEMORY      = Log(9, 36)
REGULAR            = Even(0.1, 0.7, 0.22)                     # a factor on all chance departures
FAST_WOBBLE        = Even(0, 0.16)                            # log
FAST_MEMORY        = Log(4, 12)
TREND              = Log(0.03, 0.5)                           # log, a year

# Seasons: one wave a year of each pathogen.
PATHOGENS          = Even(1.3, 4)                             # rounded down
WINTER             = {"north": 0.8, "south": 0.1, "tropics": 0.1}
NORTHERN_PEAK      = Even(-20, 50)                            # after 1 January
LATER_PATHOGEN     = Even(-50, 70)                            # its peak after the first one's
SUMMER_PATHOGEN    = Share(0.15)
LESSER_PATHOGEN    = Log(0.2, 1)                              # its peak over the first one's
PEAK_JITTER        = Log(7, 35)                               # from year to year
JITTER_TAILS       = 6                                        # degrees of freedom of Student's t
SIZE_VARIETY       = Even(0.15, 0.7)                          # log, from year to year
DISRUPTION         = Even(300, 700, 0.3)                      # a pandemic suppresses the seasons this long

# Pandemic waves, at irregular times.
WAVE_INTERVAL      = Log(55, 200)
INTERVAL_SHAPE     = 5                                        # of its gamma distribution
WAVE_VARIETY       = Even(0.3, 0.9)                           # log, of their peaks
NEW_DISEASE        = Share(0.4)                               # it starts from nothing, with a steep wave
LOCKDOWN           = Even(100, 250)                           # for this long, its course wobbles less
UNDER_LOCKDOWN     = 0.3                                      # of the usual wobble, at the least
FIRST_PEAK         = Even(3, 50)                              # of infections, after the first report
SUPPRESSION        = Even(30, 150, 0.75)                      # it puts the second wave off
FIRST_RISE         = Log(0.5, 2)

# Transmission with waning immunity (SIRS).
SEASONAL_DISEASE   = Share(0.55)                              # else endemic, with several waves a year
GENERATION         = Even(2.5, 6.5)
R0                 = {True: Log(1.15, 1.9), False: Log(1.3, 3)}  # by whether it is seasonal
IMMUNITY           = {True: Log(300, 1500), False: Log(80, 400)}
FORCING            = {True: Even(0.1, 0.35), False: Even(0, 0.15)}  # log, of transmission over the year
CONTACT_DRIFT      = Log(0.02, 0.12)                          # log
CONTACT_MEMORY     = Log(8, 80)
IMPORTS            = Log(1e-6, 3e-5)                          # of the population, a day
VARIANT_INTERVAL   = Log(120, 500)
IMMUNE_ESCAPE      = Even(0.05, 0.5)                          # of the immune, at most, with each variant
CAUTION            = Log(0.005, 0.2, 0.5)                     # the prevalence that halves contacts

# Plateaus: long flat spells, which end in a rise or a fall that signals show well before admissions do.
PLATEAU            = Log(50, 400)                             # its mean length
PLATEAU_MOVE       = 0.8                                      # log, from one level to another
MOVE_WIDTH         = Even(4, 14)
PLATEAU_LEAD       = Even(5, 25)                              # added to a signal's lead

# Demand that no epidemic drives.
BACKGROUND         = {"seasons": Log(0.1, 2, 0.4), "sirs": Log(0.1, 2, 0.2), "waves": Log(0.02, 0.5, 0.15),
                      "agents": Log(0.02, 0.5, 0.1), "ordinary": Log(3, 100),
                      "plateaus": Log(0.01, 0.1)}             # over an epidemic's peak
BACKGROUND_SEASON  = Log(0.1, 0.6)                            # log; a ninth of it for ordinary demand
DEPTH_VARIETY      = 0.25                                     # log, of that season between places
BACKGROUND_PHASE   = 25                                       # how far its peak strays from winter's
SECOND_HARMONIC    = 0.4                                      # of the first, at most
BACKGROUND_DRIFT   = Log(0.02, 0.2)                           # log; a third of it for ordinary demand
BACKGROUND_MEMORY  = Log(20, 300)

# The calendar.
NEW_YEAR_PEAK      = Even(0.05, 0.6, 0.7)                     # log; from gatherings
NEW_YEAR_RISE      = Even(7, 20)
NEW_YEAR_FALL      = Even(4, 12)
JANUARY_LULL       = Even(0, 0.3, 0.5)                        # log; until schools have restarted the spread
CHRISTMAS_DIP      = {True: Log(0.1, 0.8, 0.7), False: Log(0.05, 0.5, 0.3)}  # log; by whether it counts cases
CHRISTMAS_WIDTH    = Even(3, 7)
OTHER_HOLIDAY      = Log(0.05, 0.6, 0.3)                      # log; a dip or a rise on any one date
OTHER_WIDTH        = Even(2.5, 5)
SCHOOL_TERMS       = Even(0, 0.15)                            # log; ripples that recur each year
TERM_MEMORY        = Log(6, 40)
HOLIDAY_SHIFT      = 2.5                                      # of all of these, from panel to panel
HOLIDAY_VARIETY    = 0.3                                      # log, of their size between years and places

# Places.
DIVERSITY          = Log(0.3, 2.2)                            # a factor on the next four
LATENESS           = Even(3, 12)
LATENESS_MEMORY    = 90                                       # so a place is late for a whole wave
SLOW_DRIFT         = Even(0.05, 0.3)                          # log
SLOW_MEMORY        = 50
SLOW_VARIETY       = 0.4                                      # log, of that memory
FAST_DRIFT         = Even(0, 0.12)                            # log
DRIFT_MEMORY       = 10
FAST_VARIETY       = 0.3                                      # log, of that memory
MIX_VARIETY        = Even(0.1, 0.6)                           # log, of each pathogen's share, as by age
UNRELATED          = Share(0.1)                               # the places have nothing in common
NATION             = Share(0.5)                               # the first series is the others' sum
PEAK_ADMISSIONS    = Log(1, 2000)                             # a day
PLACE_VARIETY      = Even(0.4, 1.3)                           # log, of their sizes
PEAK_RATE          = Log(3e-5, 4e-4)                          # admissions a week for each person
RATE_VARIETY       = 0.3                                      # log, between places
ODD_POPULATION     = Log(0.01, 30, 0.2)                       # a factor, as for one hospital or one age

# The hospital.
ADMISSION_DELAY    = Log(3, 13)
STAY               = Log(3, 14)
STAY_SHAPE         = Even(0.8, 3)                             # of its gamma distribution
# A limit on beds is a quantile of the demand for them. It differs by whether that demand is ordinary.
BED_LIMIT          = {True: Even(0.1, 1, 0.6), False: Even(0.8, 1, 0.08)}
BED_SOFTNESS       = Log(0.1, 1.5)                            # of the usual swing of demand, in beds
BED_DRIFT          = Log(0.005, 0.06)                         # log; beds are opened and closed
NOISINESS          = Log(0.25, 2)                             # a factor on the next five
SEVERITY_DRIFT     = Even(0, 0.12)                            # log
LOCAL_NOISE        = Even(0, 0.1)                             # log, with a short memory
SHARED_NOISE       = Even(0, 0.06)                            # log, with a short memory
CENSUS_NOISE       = Even(0, 0.05)                            # log, with a short memory
WHITE_NOISE        = Log(0.01, 0.12, 0.8)                     # log; a third of it for occupancy
NOISE_MEMORY       = Log(2, 20)

# Runs of the agent engine, half of which get another hospital.
AGENTS             = Log(150_000, 1_000_000)                  # enough to show what precise counts can tell
FIRST_INFECTIONS   = Even(5, 60)
BETA               = Even(0.011, 0.024)
PARAMETER_VARIETY  = Even(0.1, 0.55)                          # log, of each duration and risk
AGENT_RESTRICTIONS = Even(0, 1.3)                             # a power of a random scenario's mobility
AGENT_MOBILITY     = Even(0, 0.4)                             # log; its slow drift
AGENT_PACE         = (0.5, 1.1)                               # its range, where a run stands for a country
OTHER_HOSPITAL     = Share(0.5)
AGENT_DELAY        = Log(6, 24)                               # from infection to admission
AGENT_STAY         = Log(6, 28)
AGENT_SHAPE        = Even(2, 11)                              # of the gamma distributions of both
AGENT_SEVERITY     = Log(0.005, 0.15)                         # admissions for each infection

# Covariates.
COVARIATES         = {1: {"cases": 0.45, "admissions": 0.4, "mobility": 0.3, "infectious": 0.05},
                      7: {"cases": 0.4, "admissions": 0.3}}
AGENT_COVARIATES   = {"cases": 0.15, "admissions": 0.15, "mobility": 0.8, "infectious": 0.75}
SIGNAL_LEAD        = Even(-3, 12)                             # before admission
LONG_LEAD          = Even(0, 21, 0.15)                        # added to that
SIGNAL_SIZE        = Log(2, 200)                              # for each admission
SIGNAL_POWER       = Log(0.7, 1.25)                           # its growth over the epidemic's
SIGNAL_DRIFT       = Log(0.03, 0.6)                           # log; changes in testing
SIGNAL_MEMORY      = Log(20, 150)
SIGNAL_NOISE       = Log(0.01, 0.3)                           # log, with a short memory
SIGNAL_SHARES      = Even(0, 1)                               # of the admissions' own noise
USELESS_SIGNAL     = Share(0.08)
COVARIATE_DELAY    = Even(1, 12, 0.3)                         # it is published later than the value
MOBILITY_EFFECT    = Even(0, 0.12, 0.5)                       # log mobility for each unit of growth
MOBILITY_DRIFT     = Log(0.04, 0.3)                           # log

# Flaws of reporting.
WEEKDAY_DEPTH      = Log(0.03, 0.6, 0.8)                      # log; a fifth of it for occupancy
WEEKDAY_VARIETY    = 0.3                                      # of its shape; half as much between places
WEEKDAY_DRIFT      = 0.25                                     # log, of its depth over time
CLOSED_DAYS        = Even(1, 3, 0.05)                         # a week, rounded down; reported the day after
UNREPORTED_DAYS    = Log(1, 7, 0.06)                          # a week, rounded down; left empty
STALLS             = Log(0.002, 0.02, 0.2)                    # a day; reports stop for a few days
OUTLIERS           = Log(0.002, 0.02, 0.3)                    # a step
OUTLIER_SIZE       = Log(0.1, 0.7)                            # log
OUTLIER_BIAS       = -0.3                                     # in sizes; more are too low than too high
SHIFT_INTERVAL     = Log(200, 1500, 0.25)                     # between changes in who reports
SHIFT_SIZE         = Log(0.05, 0.5)                           # log
SLOW_START         = Even(1, 5, 0.15)                         # steps until all hospitals report
VOLUNTARY_SPELL    = Even(20, 210, 0.2)                       # few hospitals report, in weekly data
VOLUNTARY_NOISE    = (0.1, 0.6)                               # log; its range
FIXED_SPELL        = Log(100, 3000, 0.003)                    # the figure is changed only this often
GAPS               = Log(0.01, 0.3, 0.2)                      # a step
SUMMER_BREAK       = {1: Share(0.04), 7: Share(0.12)}         # reports stop out of season
BREAK_PLACES       = 0.7                                      # the share of the places that then stop
# fmt: on
