import moocore
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxmopso as mo
from jaxmopso.indicators.nearest import least_shortfalls


@given(st.integers(0, 2**32 - 1), st.integers(1, 4), st.integers(1, 700), st.integers(1, 700))
def test_pruning_finds_what_comparing_every_pair_finds(seed, n_obj, q, n):
    generator = np.random.default_rng(seed)
    units = 10.0 ** generator.integers(-3, 4, n_obj)
    # Rounding makes ties and duplicates.
    queries, points = (generator.normal(size=(k, n_obj)).round(seed % 4) * units for k in (q, n))
    worse = np.maximum(points[None] - queries[:, None], 0)
    expected = np.linalg.norm(worse, axis=2).min(axis=1)
    np.testing.assert_allclose(least_shortfalls(queries, points), expected)


def test_igd_plus_of_large_fronts_is_moocores():
    generator = np.random.default_rng(0)
    f, front = (generator.dirichlet(np.ones(3), n) ** 0.5 for n in (3000, 9000))
    f *= 1 + generator.exponential(0.01, (3000, 1))
    found = mo.indicators.igd_plus(-f, -front, maximize=True)
    assert found == pytest.approx(moocore.igd_plus(f, ref=front), rel=1e-12)
