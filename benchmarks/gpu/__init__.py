"""The GPU path, judged without a GPU."""
