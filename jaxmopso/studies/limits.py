"""How large a study, its file and its manifest may be."""

MOST_FILE_BYTES = 10_000_000
MOST_FILE_NESTING = 32
MOST_MANIFEST_BYTES = 256_000_000
MOST_COMBINATIONS = 10_000
MOST_OF_BENCHMARK = {"n_var": 10_000_000, "n_obj": 10_000}
MOST_CELLS = 100_000
MOST_RUNS = 10_000_000
MOST_SHARDS = 1_000_000


def check_size(problems: int, algorithms: int, seeds: int = 1) -> None:
    """Refuse a study that is too large to plan."""
    if (cells := problems * algorithms) > MOST_CELLS:
        raise ValueError(
            f"The study has at least {cells:,} pairs of a problem and an optimiser, and the most "
            f"is {MOST_CELLS:,}. List fewer values, or make several studies."
        )
    if cells * seeds > MOST_RUNS:
        raise ValueError(
            f"The study has {cells * seeds:,} runs, and the most is {MOST_RUNS:,}. "
            "Use fewer seeds, or make several studies."
        )
