"""Retrying rejected readings, and withdrawing an import."""

from collections.abc import Sequence
from datetime import timedelta

from services.errors import PotlineError
from services.ingest.batch import Batch
from services.ingest.path import Ingest, Outcome
from services.ingest.storing import minutes_at_once
from services.store import origins, readings, rejected, scans
from streams.calendar import MINUTE, Span, whole_minutes
from streams.plant.potline import Potline
from streams.readings import MODELS, Message


def retry(ingest: Ingest, author: str, ids: Sequence[int] | None = None) -> Outcome:
    """Sends open rejections through again, all of them or those named, each as part of the origin that it came with."""
    outcome, after = Outcome(), 0
    while True:
        with ingest.database.transaction() as db:
            page = rejected.still_open(db, ids=ids, after=after)
            senders = [origins.find(db, origin) for origin in sorted({kept.origin for kept in page})]
        if not page:
            return outcome
        for origin in filter(None, senders):
            own = [kept.rejection for kept in page if kept.origin == origin.id]
            messages = [Message(r.payload, r.place, r.reason if r.kind == "unreadable" else "") for r in own]
            outcome += ingest.submit(messages, origin._replace(channel=origins.RETRY, author=author))
        after = page[-1].id


def withdraw(ingest: Ingest, import_id: int, author: str, reason: str) -> int:
    """Takes an import's readings out of the results and sets them aside. Returns how many went.

    A reading that another import or a live channel also brought stays, and one that had lost a conflict is retried.
    """
    with ingest.database.transaction() as db:
        names = origins.spans(db, import_id).keys()
    with ingest.batch(names) as batch:
        origin, spans = origins.find(batch.db, import_id), origins.spans(batch.db, import_id)
        if origin is None or origin.channel != origins.FILE:
            raise PotlineError(f"There is no import {import_id}: `potline imports list` shows them")
        if origin.withdrawn_at:
            raise PotlineError(f"Import {import_id} was already withdrawn, by {origin.withdrawn_by}")
        if spans.keys() != names:
            raise PotlineError(f"Import {import_id} is still running: stop it first")
        count = sum(_withdraw_from(batch, import_id, name, span) for name, span in spans.items())
        origins.mark_withdrawn(batch.db, import_id, author, reason)
        rejected.withdraw(batch.db, import_id, author)
        losers = rejected.open_within(batch.db, list(spans.items()))
    retry(ingest, author, [kept.id for kept in losers if kept.rejection.kind == "conflict"])
    return count


def _withdraw_from(batch: Batch, import_id: int, name: str, span: Span) -> int:
    source, count = batch.plant.sources.get(name), 0
    if source is None:
        raise PotlineError(
            f"Import {import_id} has readings of {name!r}, which is no longer in plant.toml: put it back"
        )
    state = batch.states[name]
    if isinstance(source, Potline):
        if state.voltages_from and span.start < state.voltages_from + timedelta(seconds=source.max_gap_s):
            raise PotlineError(f"Import {import_id} reaches back to voltages of {name!r} that have been dropped")
        count = _withdraw_scans(batch, import_id, source, span)
    for key in readings.withdraw(batch.db, import_id, name, span):
        batch.touch(key)
        count += 1
    extents = filter(None, (readings.extent(batch.db, name, reading_type) for reading_type in MODELS))
    state.newest = max(filter(None, (scans.newest(batch.db, name), *(last for _, last in extents))), default=None)
    return count


def _withdraw_scans(batch: Batch, import_id: int, line: Potline, span: Span) -> int:
    count, at_once = 0, minutes_at_once(line) * MINUTE
    for start, end in scans.runs(batch.db, line.id, whole_minutes(span)):
        while start < end:
            stored = scans.load(batch.db, [(line.id, Span(start, min(end, start + at_once)))])
            own = {key: mine for key, table in stored.items() if len(mine := table[table.origins == import_id])}
            left = {key: stored[key][stored[key].origins != import_id] for key in own}
            scans.withdraw(batch.db, import_id, own, left)
            batch.touched[line.id]["pot_scan"] += (Span(minute, minute + MINUTE) for _, minute in own)
            count += sum(len(set(own[key].times_us.tolist()) - set(left[key].times_us.tolist())) for key in own)
            start += at_once
    return count
