"""The table, seen from above."""
