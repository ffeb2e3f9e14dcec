"""A problem of one's own, which study.toml names as "problems.py:truss"."""

import jax.numpy as jnp

import jaxmopso as mo


def volume_and_stress(x):
    """Two bars from supports 4 m and 1 m to either side carry 100 kN at a depth of x[2]."""
    areas, depth = x[:2], x[2]
    lengths = jnp.hypot(jnp.array([4.0, 1.0]), depth)
    forces = jnp.array([20.0, 80.0]) * lengths / depth
    return jnp.array([(areas * lengths).sum(), (forces / areas).max() / 1000])


truss = mo.Problem(
    volume_and_stress,
    lower=[1e-5, 1e-5, 1],
    upper=[0.01, 0.01, 3],
    constraints=lambda x: volume_and_stress(x)[1:] - 100,
    name="truss",
    variable_names=["left area", "right area", "depth"],
    objective_names=["volume (m³)", "stress (MPa)"],
)
