"""Evaluating ordinary Python functions: in this process, on an executor, or in workers."""
