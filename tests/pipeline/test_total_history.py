from datetime import date

import numpy as np

from wardcast.assessment.assess import Assessment
from wardcast.data.history import History
from wardcast.pipeline.paths import Margins
from wardcast.pipeline.totals import assess_totals


def test_a_total_bridges_one_parts_gap_but_not_a_gap_in_all():
    end, gap = date(2024, 3, 17), np.nan
    parts = [
        History(np.array([10, gap, 10, gap, 10]), end, key=("A",)),
        History(np.array([5, 5, 5, gap, 5]), end, key=("B",)),
    ]
    margins = Margins(parts, np.array(["2024-03-18"], "datetime64[D]"), np.array([0.5]), np.ones((2, 1, 1)))
    (total,) = assess_totals({("All",): [("A",), ("B",)]}, [Assessment(p, p) for p in parts], margins)
    np.testing.assert_array_equal(total.history.values, [15, 15, 15, gap, 15])
