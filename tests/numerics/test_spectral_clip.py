import numpy as np
import pytest

from synthcli.numerics.arrays import stream
from synthcli.numerics.spectral_clip import SpectralClip


def by_svd(M, limit):
    U, values, Vt = np.linalg.svd(M, full_matrices=False)
    return (U * np.minimum(values, limit)) @ Vt


@pytest.mark.parametrize("shape", [(30, 50), (50, 30), (5, 8)])
def test_a_small_change_errs_to_second_order_and_a_large_one_not_at_all(shape):
    M, change = stream(0).standard_normal((2, *shape))
    errors = {}
    for size in (1e-3, 1e-4, 1.0):
        clip = SpectralClip(6.0)
        np.testing.assert_allclose(clip(M), by_svd(M, 6.0), atol=1e-12)
        errors[size] = np.abs(clip(M + size * change) - by_svd(M + size * change, 6.0)).max()
    assert errors[1e-3] < 1e-5 and errors[1e-4] < 1e-7 and errors[1.0] < 1e-12
