"""Advancing runs: compiled programs, devices, and evaluation on the host."""
