"""The parts of the default optimiser: leaders, leaps, and what it learns of the problem."""
