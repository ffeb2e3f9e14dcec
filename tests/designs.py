"""A problem with every kind of variable, and plain checks of its designs."""

import jax
import numpy as np

import jaxmopso as mo

OPTIONS = ["steel", None, 2.5, 3, True, '=<b>"Ünï", 1\n2', (64, 64)]
VARIABLES = {
    "rate": mo.Real(1e-5, 1e-1, log=True),
    "units": mo.Integer(1, 1000, log=True),
    "material": mo.Choice(OPTIONS),
    "cached": mo.Binary(),
    "features": mo.Binary(3),
    "shares": mo.Simplex(4),
    "route": mo.Permutation(5),
    "loads": mo.Integer(-2, [3, 4], shape=(2, 2)),
    "network": mo.Real(-3, 3, like={"w": [np.zeros((2, 1))], "b": 0.0}),
}


def mixed(design):
    """Two objectives that every variable bears on, for JAX or the host."""
    material = design["material"]
    if not isinstance(material, jax.Array):
        material = [repr(option) for option in OPTIONS].index(repr(material))
    size = design["units"] / 1000 + design["features"].sum() + design["cached"] + material
    rest = design["loads"].sum() ** 2 + design["network"]["w"][0].sum() ** 2 + design["route"][0]
    miss = design["rate"] + design["shares"][0] + 0.01 * (rest + design["network"]["b"] ** 2)
    return [size + miss, miss - size]


def assert_valid(design):
    """Of a host function's design, or of one of NumPy arrays from a JAX function."""
    assert np.float32(1e-5) * (1 - 1e-7) <= design["rate"] <= np.float32(1e-1)
    assert 1 <= design["units"] <= 1000 and design["units"] % 1 == 0
    assert design["features"].dtype == bool and design["features"].shape == (3,)
    assert design["shares"].min() >= 0 and abs(design["shares"].sum() - 1) < 1e-6
    assert sorted(design["route"].tolist()) == [0, 1, 2, 3, 4]
    assert design["loads"].dtype.kind == "i"
    assert design["loads"].min() >= -2 and (design["loads"] <= [3, 4]).all()
    assert max(abs(design["network"]["w"][0]).max(), abs(design["network"]["b"])) <= 3


def same_design(a, b):
    def plain(design):
        return jax.tree.map(
            lambda v: (type(v), getattr(v, "dtype", 0), np.asarray(v).tolist()), design
        )

    return plain(a) == plain(b)
