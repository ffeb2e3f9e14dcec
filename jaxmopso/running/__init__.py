"""The calls that users make, with their checkpoints and progress."""
