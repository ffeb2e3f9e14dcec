"""How a problem is recognised again: in a compiled program, a checkpoint or a study."""
