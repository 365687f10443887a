"""The one ingest path: validate, store, and compute again what the readings touch, in one transaction."""
