"""A part of an optimiser is one of ours by name, or the user's own function."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp


def resolve(chosen: Any, choices: Mapping[str, Any], like: Any) -> Any:
    """The function that a part stands for. The user's own must return arrays shaped `like`."""
    if isinstance(chosen, str):
        return choices[chosen]

    def checked(*arguments: Any) -> Any:
        import chex

        output = jax.tree.map(jnp.asarray, chosen(*arguments))
        try:
            chex.assert_trees_all_equal_shapes(output, like)
        except (AssertionError, ValueError) as error:
            found, wanted = (jax.tree.map(jnp.shape, arrays) for arrays in (output, like))
            raise ValueError(
                f"{getattr(chosen, '__name__', chosen)} returned shape {found}. Return {wanted}."
            ) from error
        return output

    return checked
