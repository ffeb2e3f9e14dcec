"""Finding all that a function's values depend on, without calling it."""
