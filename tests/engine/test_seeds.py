import jax
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from jaxmopso.engine import seeds


def jax_words(values):
    keys = jax.vmap(lambda seed: jax.random.key(seed, impl=seeds.GENERATOR))(np.uint32(values))
    return np.asarray(jax.random.key_data(keys))[:, 0]


def words(values):
    return [int(seeds.key_data(int(value))[0]) for value in values]


def test_seeds_that_jax_keeps_apart_keep_its_streams():
    values = [*range(0, 3134, 7), 12345, 123456, 999_999]
    assert words(values) == jax_words(values).tolist()


def test_seeds_that_jax_confuses_are_told_apart():
    hashes = jax_words(np.arange(10**6))
    values, counts = np.unique(hashes, return_counts=True)
    confused = np.flatnonzero(np.isin(hashes, values[counts > 1]))
    assert len(confused) == 2 * 83
    assert len(set(words(confused))) == len(confused)


@given(st.lists(st.integers(0, 2**32 - 1), min_size=1, max_size=20))
def test_a_seed_never_takes_the_key_of_another(values):
    # The likeliest clash is with the seed whose value is the other's key.
    rivals = {*values, *words(values), *words(words(values))}
    assert len(set(words(rivals))) == len(rivals)
