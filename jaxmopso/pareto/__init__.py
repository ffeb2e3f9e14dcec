"""Dominance, draws, sorting and rankings, in JAX. Every objective is minimised."""

from jaxmopso.pareto.draw import masked_draw
from jaxmopso.pareto.matrix import Dominance, dominance
from jaxmopso.pareto.points import Points

__all__ = ["Dominance", "Points", "dominance", "masked_draw"]
