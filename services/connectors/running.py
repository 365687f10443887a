from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from services.ingest.path import Ingest
from streams.readings import Message


@contextmanager
def connecting(
    ingest: Ingest, plant_file: Path, spool: Path, forward: Callable[[Sequence[Message]], object] | None = None
) -> Iterator[None]:
    yield
