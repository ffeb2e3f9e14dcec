"""Dominance, draws, sorting and rankings, in JAX. Every objective is minimised."""

from jaxmopso.pareto.crowding import crowding_distance
from jaxmopso.pareto.draw import masked_draw
from jaxmopso.pareto.matrix import Dominance, dominance
from jaxmopso.pareto.points import Points
from jaxmopso.pareto.rankings.ranks import (
    average_rank,
    cdas_front,
    cdas_rank,
    crowding_rank,
    favour_rank,
    k_optimality_rank,
    sum_of_ratios,
    truncate_by_rank,
)
from jaxmopso.pareto.sorting import nondominated_ranks

__all__ = [
    "Dominance",
    "Points",
    "average_rank",
    "cdas_front",
    "cdas_rank",
    "crowding_distance",
    "crowding_rank",
    "dominance",
    "favour_rank",
    "k_optimality_rank",
    "masked_draw",
    "nondominated_ranks",
    "sum_of_ratios",
    "truncate_by_rank",
]
