"""The stack processor: readings to valid hours, substitutes for the rest, and masses."""
