"""The equations: pure functions on numbers and arrays, with the unit in each name."""
