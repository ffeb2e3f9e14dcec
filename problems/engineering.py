"""Real-world problems of Tanabe and Ishibuchi 2020. None has a closed-form front.

Where the original design problem has constraints, their summed violation is the last objective.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmopso.model.functions import Function
from jaxmopso.model.problem import Problem

__all__ = ["re21", "re23", "re24", "re33", "re34", "re37", "re41", "re61"]

_ROOT_2 = 2**0.5


def re21() -> Problem:
    """A four-bar truss."""
    limits = {"area_1": (1, 3), "area_2": (_ROOT_2, 3), "area_3": (_ROOT_2, 3), "area_4": (1, 3)}
    return _build("re21", _truss, limits, "volume displacement")


def re23() -> Problem:
    """A pressure vessel. The two thicknesses are integers that count sixteenths of an inch."""
    limits = {"shell": (1, 100), "head": (1, 100), "radius": (10, 200), "length": (10, 240)}
    return _build("re23", _vessel, limits, "cost violation", n_integer=2)


def re24() -> Problem:
    """A hatch cover."""
    limits = {"flange_thickness": (0.5, 4), "beam_height": (0.5, 50)}
    return _build("re24", _hatch, limits, "weight violation")


def re33() -> Problem:
    """A disc brake. It is undefined, so NaN, where the two radii are equal."""
    radii = {"inner_radius": (55, 80), "outer_radius": (75, 110)}
    limits = radii | {"force": (1000, 3000), "surfaces": (11, 20)}
    return _build("re33", _brake, limits, "mass stopping_time violation")


def re34() -> Problem:
    """Crashworthiness of a vehicle's front."""
    limits = {f"thickness_{i}": (1, 3) for i in range(1, 6)}
    return _build("re34", _crash, limits, "mass acceleration intrusion")


def re37() -> Problem:
    """A rocket injector."""
    limits = dict.fromkeys(["flow_angle", "hydrogen_area", "oxygen_area", "tip_thickness"], (0, 1))
    return _build("re37", _injector, limits, "face_temperature combustion_length tip_temperature")


def re41() -> Problem:
    """Side impact on a car. The variables are thicknesses of its parts."""
    limits = {
        "pillar_inner": (0.5, 1.5),
        "pillar_reinforcement": (0.45, 1.35),
        "floor_side": (0.5, 1.5),
        "cross_members": (0.5, 1.5),
        "door_beam": (0.875, 2.625),
        "door_beltline": (0.4, 1.2),
        "roof_rail": (0.4, 1.2),
    }
    return _build("re41", _side_impact, limits, "weight pubic_force velocity violation")


def re61() -> Problem:
    """Planning a storm drainage system."""
    limits = {"storage": (0.01, 0.45), "treatment_rate": (0.01, 0.1), "overflow_rate": (0.01, 0.1)}
    costs = "network_cost storage_cost treatment_cost flood_damage economic_loss violation"
    return _build("re61", _drainage, limits, costs)


def _build(
    name: str, function: Function, limits: dict, objective_names: str, n_integer: int = 0
) -> Problem:
    return Problem(
        function,
        *np.transpose(list(limits.values())),
        integer=np.arange(len(limits)) < n_integer,
        name=name,
        variable_names=list(limits),
        objective_names=objective_names.split(),
    )


def _violation(*excesses: Array) -> Array:
    return jnp.maximum(jnp.stack(excesses), 0).sum()


def _truss(x: Array) -> list[Array]:
    a, b, c, d = x
    volume = 200 * (2 * a + _ROOT_2 * b + jnp.sqrt(c) + d)
    return [volume, 0.02 * (1 / a + _ROOT_2 / b - _ROOT_2 / c + 1 / d)]


def _vessel(x: Array) -> list[Array]:
    shell, head, radius, length = jnp.round(x[0]) / 16, jnp.round(x[1]) / 16, x[2], x[3]
    cost = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
    cost += shell**2 * (3.1661 * length + 19.84 * radius)
    volume = np.pi * radius**2 * (length + 4 / 3 * radius)
    return [cost, _violation(0.0193 * radius - shell, 0.00954 * radius - head, 1296000 - volume)]


def _hatch(x: Array) -> list[Array]:
    flange, height = x
    modulus = 700000
    bending, shear = 4500 / (flange * height), 1800 / height
    deflection, buckling = 562000 / (modulus * flange * height**2), modulus * flange**2 / 100
    ratios = bending / 700, shear / 450, deflection / 1.5, bending / buckling
    return [flange + 120 * height, _violation(*(ratio - 1 for ratio in ratios))]


def _brake(x: Array) -> list[Array]:
    inner, outer, force, surfaces = x
    squares = (outer - inner) * (outer + inner)
    cubes = (outer - inner) * (outer**2 + outer * inner + inner**2)
    violation = _violation(
        20 - (outer - inner),
        force / (np.pi * squares) - 0.4,
        2.22e-3 * force * cubes / squares**2 - 1,
        900 - 2.66e-2 * force * surfaces * cubes / squares,
    )
    stopping_time = 9.82e6 * squares / (force * surfaces * cubes)
    return [4.9e-5 * squares * (surfaces - 1), stopping_time, violation]


def _crash(x: Array) -> list[Array]:
    a, b, c, d, e = x
    mass = 1640.2823 + 2.3573285 * a + 2.3220035 * b + 4.5688768 * c + 7.7213633 * d + 4.4559504 * e
    acceleration = 6.5856 + a * (1.15 - 0.1106 * a - 0.3695 * d + 0.0861 * e)
    acceleration += (
        b * (0.3628 * d - 1.0427) + c * (0.9738 - 0.3437 * c) + d * (0.8364 + 0.1764 * d)
    )
    intrusion = -0.0551 + a * (0.0181 - 0.0073 * b) + c * (0.0421 - 0.0204 * d - 0.008 * e)
    intrusion += b * (0.1024 - 0.0241 * b + 0.024 * c - 0.0118 * d) + 0.0109 * d**2
    return [mass, acceleration, intrusion]


def _injector(x: Array) -> list[Array]:
    a, h, o, t = x
    face = 0.692 + a * (0.477 - 0.167 * a - 0.0129 * h - 0.0634 * o - 0.0521 * t)
    face += h * (-0.687 + 0.0796 * h - 0.0257 * o + 0.00156 * t)
    face += o * (-0.08 + 0.0877 * o + 0.00198 * t) + t * (-0.065 + 0.0184 * t)
    length = 0.153 + a * (-0.322 + 0.175 * a + 0.0185 * h - 0.251 * o + 0.0134 * t)
    length += h * (0.396 - 0.0701 * h + 0.179 * o + 0.0296 * t)
    length += o * (0.424 + 0.015 * o + 0.0752 * t) + t * (0.0226 + 0.0192 * t)
    tip = 0.37 + a * (-0.205 - 0.135 * a + 0.0141 * h + 0.208 * o + 0.353 * t)
    tip += h * (0.0307 + 0.0998 * h - 0.0301 * o) + o * (0.108 - 0.226 * o - 0.0497 * t)
    tip += t * (1.019 - 0.423 * t - 0.184 * t * a) + a**2 * (0.202 * h - 0.281 * o)
    tip += 0.281 * h * o * (o - a) - h**2 * (0.342 * a + 0.245 * o)
    return [face, length, tip]


def _side_impact(x: Array) -> list[Array]:
    a, b, c, d, e, f, g = x
    weight = 1.98 + 4.9 * a + 6.67 * b + 6.98 * c + 4.01 * d + 1.78 * e + 0.00001 * f + 2.73 * g
    force = 4.72 - 0.5 * d - 0.19 * b * c
    pillar, door = 10.58 - b * (0.674 * a + 0.67275), 16.45 - 0.489 * c * g - 0.843 * e * f
    upper_chest = 0.261 - a * (0.0159 * b + 0.06486) - 0.019 * b * g + 0.0144 * c * e
    middle_chest = 0.214 + e * (0.00817 - 0.00364 * f) - 0.0587118 * a + 0.030408 * c
    violation = _violation(
        1.16 - 0.3717 * b * d - 0.0092928 * c - 1,
        upper_chest + 0.0154464 * f - 0.32,
        middle_chest + b * (0.03099 * f - 0.018 * (g + b)) - 0.32,
        0.74 + b * (0.227 * b - 0.61) - 0.031296 * c - 0.031872 * g - 0.32,
        28.98 + 3.818 * c - 4.2 * a * b + 1.27296 * f - 2.68065 * g - 32,
        35.31728 + 2.95 * c - b * (5.057 * a + 3.795) - 3.4431 * g - 32,
        46.36 - 9.9 * b - 4.4505 * a - 32,
        force - 4,
        pillar - 9.9,
        door - 15.7,
    )
    return [weight, force, (pillar + door) / 2, violation]


def _drainage(x: Array) -> list[Array]:
    storage, treatment, overflow = x
    capacity = storage * treatment
    return [
        106780.37 * (treatment + overflow) + 61704.67,
        3000 * storage,
        305700 * 2289 / (0.06 * 2289) ** 0.65 * treatment,
        250 * 2289 * jnp.exp(-39.75 * treatment + 9.9 * overflow + 2.74),
        25 * (1.39 / capacity + 4940 * overflow - 80),
        _violation(
            0.00139 / capacity + 4.94 * overflow - 0.08 - 1,
            0.000306 / capacity + 1.082 * overflow - 0.0986 - 1,
            12.307 / capacity + 49408.24 * overflow + 4051.02 - 50000,
            2.098 / capacity + 8046.33 * overflow - 696.71 - 16000,
            2.138 / capacity + 7883.39 * overflow - 705.04 - 10000,
            0.417 * capacity + 1721.26 * overflow - 136.54 - 2000,
            0.164 / capacity + 631.13 * overflow - 54.48 - 550,
        ),
    ]
