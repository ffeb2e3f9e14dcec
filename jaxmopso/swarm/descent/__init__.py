"""Particles that follow the gradient, each of a trade-off of its own."""
