"""plant.toml: a model for each table, and reading the file."""
