"""Compiled programs, kept in memory and on disk."""
