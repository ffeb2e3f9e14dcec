"""Keeping non-dominated points: all of them, a bounded number, or one at a time."""
