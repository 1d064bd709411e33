import math

import numpy as np
import pytest

from wardcast.curves.shapes import LINKS, built_in
from wardcast.numerics.complex_step import partials

T = np.array([-20.0, 3.0, 30.0, 41.0])
PAPER = {
    "erf": lambda t: 500 / 2 * math.erfc(-0.07 * (t - 30)),
    "logistic": lambda t: 500 / (1 + math.exp(-0.07 * (t - 30))),
}


@pytest.mark.parametrize("family", PAPER)
def test_the_four_forms_follow_from_the_papers_formula(family):
    total = np.array([PAPER[family](t) for t in T])
    daily = np.array([(PAPER[family](t + 1e-4) - PAPER[family](t - 1e-4)) / 2e-4 for t in T])
    expected = {
        "cumulative": total,
        "daily": daily,
        "log-cumulative": np.log(total),
        "log-daily": np.log(daily),
    }
    for form, values in expected.items():
        np.testing.assert_allclose(built_in(family, form)(T, 0.07, 30, 500), values, rtol=1e-7)


@pytest.mark.parametrize(
    ("family", "value", "slope"),
    [("erf", -1e6 - math.log(2000 * math.sqrt(math.pi)), 2000.001), ("logistic", -1000, 1)],
)
def test_logs_and_their_slopes_hold_far_in_the_left_tail(family, value, slope):
    curve, t = built_in(family, "log-cumulative"), np.array([-1000.0])
    assert curve(t, 1, 0, 1) == pytest.approx(value, abs=1e-5)
    assert partials(lambda a: curve(a[0], 1, 0, 1), [t])[0, 0] == pytest.approx(slope)


@pytest.mark.parametrize("link", LINKS.values())
def test_links_invert(link):
    x = np.array([-3.0, 0.2, 5.0])
    np.testing.assert_allclose(link.invert(link.apply(x)), x)
