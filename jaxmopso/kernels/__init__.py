"""Making XLA fast: the only code that knows a CPU from a GPU."""
