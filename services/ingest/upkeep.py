from collections.abc import Iterator
from contextlib import contextmanager

from services.ingest.path import Ingest


@contextmanager
def upkeep(ingest: Ingest) -> Iterator[None]:
    yield
