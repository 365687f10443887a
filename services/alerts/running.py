from collections.abc import Iterator
from contextlib import contextmanager

from services.ingest.path import Ingest


@contextmanager
def alerting(ingest: Ingest) -> Iterator[None]:
    yield
