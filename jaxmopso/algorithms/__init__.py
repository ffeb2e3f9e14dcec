"""The optimisers, one per file, over a shared pure core."""
