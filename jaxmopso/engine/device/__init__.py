"""Advancing the runs of a JAX problem on cores and devices."""
