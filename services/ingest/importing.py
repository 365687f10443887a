"""One file's messages, in batches, as one import that can be withdrawn."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import UTC, datetime

from services.errors import PotlineError, Unavailable
from services.ingest import refusals
from services.ingest.path import Ingest, Outcome, batches
from services.store.origins import FILE
from services.store.rejected import Rejection
from streams.admission import Admission
from streams.plant.model import Plant
from streams.readings import Message, Unusable, decode

SHOWN_REJECTIONS, SHOWN_SAMPLES = 20, 5


@dataclass
class Tally:
    number: int | None = None
    """The import's number; None for a rehearsal."""
    stored: int = 0
    duplicate: int = 0
    rejected: int = 0
    rejections: list[Rejection] = field(default_factory=list)
    samples: list[str] = field(default_factory=list)
    failure: str = ""
    """Why the file could not be read to its end. What came before is counted."""

    def add(self, outcome: Outcome) -> None:
        self.stored += outcome.stored
        self.duplicate += outcome.duplicate
        self.rejected += len(outcome.rejections)
        self.rejections += outcome.rejections[: SHOWN_REJECTIONS - len(self.rejections)]

    def __str__(self) -> str:
        if self.number is None:
            return f"{self.stored:,} usable, {self.rejected:,} to be rejected; nothing was stored"
        return f"{self.stored:,} stored, {self.duplicate:,} duplicate, {self.rejected:,} rejected"


Progress = Callable[[Tally], None]


def in_batches(
    messages: Iterable[Message], tally: Tally, submit: Callable[[list[Message]], Outcome], progress: Progress | None
) -> Tally:
    try:
        for batch in batches(messages):
            tally.add(submit(batch))
            if progress:
                progress(tally)
    except Unavailable as error:
        raise Unavailable(f"{error}. So far: {tally}. Importing the file again is harmless.") from None
    except PotlineError as error:
        tally.failure = str(error)
    return tally


def import_messages(
    ingest: Ingest, messages: Iterable[Message], name: str, author: str, progress: Progress | None = None
) -> Tally:
    origin = ingest.origin(FILE, name, author)
    return in_batches(messages, Tally(origin.id), lambda batch: ingest.submit(batch, origin), progress)


def foreseen(admission: Admission, messages: Iterable[Message]) -> tuple[list[Message], list[Rejection]]:
    """The usable messages and the rejections, short of duplicates and conflicts, which take a database."""
    usable, rejections, now = [], [], datetime.now(UTC)
    for message in messages:
        try:
            if message.fault:
                raise Unusable(message.fault)
            admission.check(decode(message.payload), now)
        except Unusable as error:
            rejections.append(refusals.unusable(message, str(error)))
        else:
            usable.append(message)
    return usable, rejections


def rehearse(plant: Plant, messages: Iterable[Message], progress: Progress | None = None) -> Tally:
    """An import that stores nothing, and shows its first usable readings."""
    admission, tally = Admission(plant), Tally()

    def check(batch: list[Message]) -> Outcome:
        usable, rejections = foreseen(admission, batch)
        for message in usable[: SHOWN_SAMPLES - len(tally.samples)]:
            tally.samples.append(f"{message.place}: {message.payload[:200].decode(errors='replace').strip()}")
        return Outcome(len(usable), 0, rejections)

    return in_batches(messages, tally, check, progress)
