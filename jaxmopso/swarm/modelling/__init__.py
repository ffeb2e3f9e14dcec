"""Searching a model of the problem, so as to evaluate only the points that promise most."""
