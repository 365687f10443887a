"""What a page is drawn from: one moment of the database, the reader's language, and the address's query."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import TypeVar
from urllib.parse import urlencode

from services.errors import PotlineError
from services.store.database import Connection
from services.web.console.language import Words
from streams.plant.model import Plant, Source

Chosen = TypeVar("Chosen", bound=Source)


class NotFound(PotlineError):
    """The address names something that the plant does not have."""


def link(path: str, /, **query: object) -> str:
    """Users' names go in the query, where any text survives. In a path, `..` and `/` would not."""
    given = {name: value.isoformat() if isinstance(value, datetime) else value for name, value in query.items()}
    text = urlencode({name: value for name, value in given.items() if value not in (None, "")})
    return f"{path}?{text}" if text else path


def whole_number(text: str | None) -> int | None:
    return int(text) if text and text.isascii() and text.isdecimal() and len(text) < 18 else None


@dataclass(frozen=True)
class View:
    db: Connection
    plant: Plant
    now: datetime
    words: Words
    query: Mapping[str, str]

    def name_of(self, source: str | None) -> str:
        known = self.plant.sources.get(source or "")
        return (known and known.name) or source or self.words("Plant")

    def source(self, among: Sequence[Chosen]) -> Chosen:
        """The one that the query names, or else the first."""
        wanted = self.query.get("source")
        for source in among:
            if wanted in (None, source.id):
                return source
        raise NotFound(self.words("This page has no source named “{name}”.", name=wanted))

    def choice(self, name: str, among: Sequence[int]) -> int:
        """The number in the query if it is one of these, or else the first."""
        given = whole_number(self.query.get(name))
        return given if given is not None and given in among else among[0]

    @property
    def width(self) -> int:
        """The room that a chart has, in pixels."""
        return min(max(whole_number(self.query.get("width")) or 600, 240), 4000)
