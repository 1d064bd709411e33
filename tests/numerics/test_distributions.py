import subprocess
import sys

import numpy as np
import pytest
from scipy import special

from wardcast.numerics.distributions import gamma_cdf, normal_cdf, normal_quantile, t5_quantile

LEVELS = np.array([1e-6, 0.001, 0.025, 0.3, 0.5, 0.75, 0.99, 1 - 1e-6])


def test_the_normal_distribution_is_scipys():
    scores, levels = np.array([[-np.inf, -30, -2.5], [0, 4, np.inf]]), np.append(LEVELS, [0, 1])
    np.testing.assert_allclose(normal_cdf(scores), special.ndtr(scores), rtol=1e-12)
    np.testing.assert_allclose(normal_quantile(levels), special.ndtri(levels), rtol=1e-12)


def test_students_t_is_scipys():
    np.testing.assert_allclose(t5_quantile(LEVELS), special.stdtrit(5, LEVELS), rtol=1e-8, atol=1e-12)


@pytest.mark.parametrize("shape", [1e-4, 0.3, 1, 4.7, 160, 1e5])
def test_the_gamma_distribution_is_scipys(shape):
    values = np.array([0, 1e-3, 0.5, 0.9 * shape, shape, 1.01 * shape, 3 * shape + 9, 1e9])
    np.testing.assert_allclose(gamma_cdf(shape, values), special.gammainc(shape, values), atol=1e-9)


def test_a_forecast_imports_no_slow_library(tmp_path):
    rows = "".join(f"2024-{month:02}-{day:02},{40 + day}\n" for month in (3, 4) for day in range(1, 31))
    (tmp_path / "counts.csv").write_text(f"date,value\n{rows}")
    script = (
        "import sys, wardcast; wardcast.forecast('counts.csv').report(); "
        "print(sorted({'scipy', 'numba', 'altair', 'pandas'} & set(sys.modules)))"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    assert done.stdout.strip() == "[]"
