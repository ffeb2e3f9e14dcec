"""What a problem is: its variables, its functions, and how it is recognised again."""
