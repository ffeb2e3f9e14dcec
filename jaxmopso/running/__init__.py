"""Running optimisers: batches of seeds, host functions, checkpoints."""
