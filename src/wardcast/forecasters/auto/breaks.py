"""Steady demand that has just risen out of its range, as in a surge or after a merger.

The networks expect a long steady level to return. Once it has been left, that past would hide the rise.
"""

from dataclasses import replace

import numpy as np

from wardcast.data.history import History

NOTE = "it has risen above its steady range, so it is forecast from its last weeks alone"

_RECENT_STEPS = {1: 21, 7: 6}  # that are kept, by step
_FEWEST_WEEKS, _MOST_WEEKS = 26, 52  # that make up the range
_STEADY = 0.1  # the largest standard deviation of the log count that is steady
_LEVELS = (0.16, 0.84, 0.99)  # a standard deviation either side of the median, and the top of the range


def has_broken_out(history: History) -> bool:
    """Whether the last two reports both pass the top of a steady range by a standard deviation."""
    week, recent = 7 // history.step, _RECENT_STEPS[history.step]
    before, since = history.values[-recent - _MOST_WEEKS * week : -recent], history.values[-recent:]
    before, last_two = before[before > 0], since[np.isfinite(since)][-2:]
    if len(before) < _FEWEST_WEEKS * week or len(last_two) < 2 or last_two.min() <= before.mean():
        return False
    if np.count_nonzero(before > last_two.min()) > (1 - _LEVELS[-1]) * len(before) + 2:
        return False  # too many are higher; counting is far quicker than finding quantiles
    low, high, top = np.quantile(np.log(before), _LEVELS)
    deviation = (high - low) / 2
    return bool(deviation < _STEADY and np.log(last_two.min()) > top + deviation)


def last_weeks_of(history: History) -> History:
    is_recent = np.arange(len(history)) >= len(history) - _RECENT_STEPS[history.step]
    return replace(history, values=np.where(is_recent, history.values, np.nan))
