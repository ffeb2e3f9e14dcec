"""Tune a small regression model for error against size: `python examples/tune_model.py`."""

import numpy as np

import jaxmopso as mo

generator = np.random.default_rng(0)
inputs = generator.uniform(-1, 1, (600, 8))
# Only the first four of the eight inputs matter.
targets = np.sin(3 * inputs[:, 0]) * inputs[:, 1] + inputs[:, 2] ** 2 + 0.5 * inputs[:, 3]
targets += 0.05 * generator.normal(size=600)
ACTIVATIONS = {"relu": lambda z: np.maximum(z, 0), "tanh": np.tanh, "cosine": np.cos}


def train(design):
    """Ridge regression on a random hidden layer. Gives its held-out error and its size."""
    chosen, units = inputs[:, design["inputs"]], design["units"]
    weights = np.random.default_rng(1).normal(size=(9, 200))[:, :units]
    hidden = design["scale"] * chosen @ weights[:8][design["inputs"]] + weights[8]
    hidden = ACTIVATIONS[design["activation"]](hidden)
    fit, test = hidden[:400], hidden[400:]
    output = np.linalg.solve(fit.T @ fit + design["penalty"] * np.eye(units), fit.T @ targets[:400])
    error = np.sqrt(np.mean((test @ output - targets[400:]) ** 2))
    return [error, units * (chosen.shape[1] + 2)]


problem = mo.Problem(
    train,
    variables={
        "units": mo.Integer(1, 200, log=True),
        "activation": mo.Choice(list(ACTIVATIONS)),
        "scale": mo.Real(0.1, 10, log=True),
        "penalty": mo.Real(1e-8, 10, log=True),
        "inputs": mo.Binary(8),
    },
    objective_names=["error", "weights"],
    host=True,
    n_obj=2,
)

if __name__ == "__main__":
    front = mo.minimize(problem, evaluations=1500)[0].select(8)
    for (error, size), design in zip(front.f, front.designs, strict=True):
        used = np.flatnonzero(design["inputs"]).tolist()
        print(
            f"error {error:.3f} with {size:4.0f} weights: {design['activation']} on inputs {used}"
        )
