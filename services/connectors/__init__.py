"""Ways for plant data to reach the one ingest path."""
