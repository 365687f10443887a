"""Readers of files: JSON Lines, CSV and xlsx in, messages out."""

from services.connectors.files.choice import choose_mapping
from services.connectors.files.json_text import split_json
from services.connectors.files.opening import ReadingFile, open_file
from streams.plant.mapping import FileMapping

__all__ = ["FileMapping", "ReadingFile", "choose_mapping", "open_file", "split_json"]
