import numpy as np
import pytest
from scipy.special import expit

from wardcast import InputError
from wardcast.numerics.complex_step import check_complex_safe, partials

X, Y = np.array([-1.5, 0.0, 2.0]), np.array([0.3, 4.0, 7.0])


def test_partials_are_exact():
    slopes = partials(lambda a: np.exp(a[0]) * np.sin(a[1]), [X, Y])
    np.testing.assert_allclose(slopes.T, [np.exp(X) * np.sin(Y), np.exp(X) * np.cos(Y)], rtol=1e-14)


@pytest.mark.parametrize("unsafe", [np.abs, np.real, expit, np.floor, lambda x: x.astype(float), np.conj])
def test_functions_that_lose_the_imaginary_part_are_refused(unsafe):
    with pytest.raises(InputError, match="not complex-safe"):
        check_complex_safe(lambda a: unsafe(a[0]) * a[1], [X, Y], ["x", "y"])


def test_the_advised_absolute_value_passes_even_at_its_kink():
    def function(a):
        return np.where(a[0].real < 0, -a[0], a[0]) * a[1]

    check_complex_safe(function, [X, Y], ["x", "y"])
    np.testing.assert_allclose(partials(function, [X, Y])[:, 0], [-0.3, 4, 7])
