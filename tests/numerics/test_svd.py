import numpy as np
import pytest

from synthcli.numerics.svd import leading_svd


@pytest.mark.parametrize("shape", [(60, 300), (300, 60), (8, 5)])
@pytest.mark.parametrize("level", [0, 100, 1e7])
def test_the_leading_part_is_that_of_the_whole_decomposition(shape, level):
    M = level + np.random.default_rng(0).standard_normal(shape)
    (U, values, Vt), (U0, values0, Vt0) = leading_svd(M, 4), np.linalg.svd(M, full_matrices=False)
    np.testing.assert_allclose(values[:4], values0[:4], rtol=1e-8)
    np.testing.assert_allclose(U[:, :4] * values[:4] @ Vt[:4], U0[:, :4] * values0[:4] @ Vt0[:4], atol=1e-6)
