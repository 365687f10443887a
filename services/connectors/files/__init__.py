"""Readers of files: JSON Lines, CSV and xlsx in, messages out."""

import csv
import io
import json
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from services.connectors.files.choice import choose_mapping
from services.connectors.files.content import Content
from services.connectors.files.json_text import in_utf8, is_document, json_document, json_lines, split_json
from services.errors import PotlineError
from streams.plant.mapping import FileMapping
from streams.plant.model import Plant
from streams.readings import Message

__all__ = ["FileMapping", "ReadingFile", "choose_mapping", "open_file", "split_json"]


class ReadingFile:
    def __init__(self, content: Content) -> None:
        self._content = content
        self.understanding: list[str] = []
        self.warnings: list[str] = []

    @property
    def fraction_read(self) -> float:
        return self._content.fraction_read

    def messages(self) -> Iterator[Message]:
        content = self._content
        head = b"".join(in_utf8(content.head, [content.head]))
        chunks = in_utf8(content.head, content.chunks())
        if head.lstrip()[:1] in (b"{", b"["):
            yield from (json_document if is_document(head) else json_lines)(chunks, content.name)
            return
        rows = csv.DictReader(io.StringIO(b"".join(chunks).decode(), newline=""))
        for row in rows:
            fields = {key: _value(key, text) for key, text in row.items() if text}
            yield Message(json.dumps(fields).encode(), f"{content.name}, line {rows.line_num}")


def _value(key: str, text: str) -> object:
    try:
        return text if key in ("source", "pot", "period") else json.loads(text)
    except ValueError:
        return text


@contextmanager
def open_file(path: Path, plant: Plant, mapping: FileMapping, *, name: str | None = None) -> Iterator[ReadingFile]:
    with ExitStack() as stack:
        content = Content(path, name or path.name, stack)
        if not content.head:
            raise PotlineError(f"{content.name} is empty")
        yield ReadingFile(content)
