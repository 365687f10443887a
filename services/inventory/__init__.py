"""The annual inventory, from stored aggregates."""
