"""Telling non-dominated points apart: favour, k-optimality, CDAS, niches, the grid."""
