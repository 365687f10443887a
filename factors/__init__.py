"""Published factors."""
