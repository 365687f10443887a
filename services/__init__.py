"""What runs: the store, the ingest path, the inventory, the web service and the command line."""
