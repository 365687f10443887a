"""Telling a file's format by its content, and opening it."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Protocol

from services.connectors.files.content import Content, in_utf8
from services.connectors.files.grid import delimited
from services.connectors.files.json_file import JsonFile, is_json
from services.connectors.files.table import Table
from services.connectors.files.workbook import sheets
from services.errors import PotlineError
from streams.plant.mapping import FileMapping
from streams.plant.model import Plant
from streams.plant.source import choices
from streams.readings import Message

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an xls workbook, or an xlsx with a password: save it as xlsx with none, or as CSV",
    b"%PDF": "a PDF: export the table as CSV or xlsx",
    b"PAR1": "a Parquet file: export the table as CSV",
    b"\x1f\x8b": "gzipped twice: unpack it once",
    b"<?xml": "XML: save it as xlsx or CSV",
    b"<html": "a web page: save it as xlsx or CSV",
    b"<!DOCTYPE": "a web page: save it as xlsx or CSV",
}


class ReadingFile(Protocol):
    understanding: list[str]
    """How the file was understood, in plain lines."""
    warnings: list[str]
    """What may be data and is left out, or is taken on trust."""

    @property
    def fraction_read(self) -> float:
        """From 0 to 1. It stays 0 for JSON from a pipe, whose length is unknown."""

    def messages(self) -> Iterator[Message]:
        """A message for each reading, and for each row that could not be made one. A pipe gives them once."""


@contextmanager
def open_file(path: Path, plant: Plant, mapping: FileMapping, *, name: str | None = None) -> Iterator[ReadingFile]:
    """Raises PotlineError on entry for any doubt that the file cannot settle; later, only if its gzip is damaged."""
    for source in (mapping.source, *(rule.source for rule in mapping.tags)):
        if source and source not in plant.sources:
            given = f"--source {source!r}" if source == mapping.source else f"the source {source!r} of a tag pattern"
            raise PotlineError(f"{given} is not in plant.toml: {choices(source, plant.sources)}")
    with ExitStack() as stack:
        content = Content(path, name or path.name, stack)
        file = _reader(content, plant, mapping, stack)
        file.understanding[0] += ", gzipped" * content.gzipped
        if mapping.id:
            file.understanding.insert(1, f"Saved mapping: {mapping.id}")
        yield file


def _reader(content: Content, plant: Plant, mapping: FileMapping, stack: ExitStack) -> ReadingFile:
    name = content.name
    if content.head.startswith(b"PK\x03\x04"):
        content.keep(unpacked=True)
        return Table(sheets(content, mapping, stack), plant, mapping, name, stack)
    for magic, what in _OTHER_FORMATS.items():
        if content.head.startswith(magic):
            raise PotlineError(f"{name} is {what}")
    start = b"".join(in_utf8(content.head, [content.head], mapping.encoding))
    if not start.strip() and len(content.head) < 4096:
        raise PotlineError(f"{name} is empty")
    if is_json(start):
        return JsonFile(content, start, mapping)
    if b"\0" in start[:200].partition(b"\n")[0]:
        raise PotlineError(f"{name} is not JSON Lines, CSV or xlsx; if it is text, give its --encoding")
    content.keep()
    return Table(delimited(content, mapping), plant, mapping, name, stack)
