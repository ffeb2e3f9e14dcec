"""Variables by name and kind, and the rows of numbers that stand for designs."""
