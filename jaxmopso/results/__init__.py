"""Fronts and results, their tables and their files."""
