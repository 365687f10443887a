"""Sealing a year."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from importlib.metadata import version as release_of

from factors.gwp import GWP_SETS, gwp
from services.errors import PotlineError
from services.ingest.path import Ingest
from services.inventory.audit.findings import Findings
from services.inventory.audit.fingerprints import Inputs, digest_of_days, inputs_of
from services.inventory.audit.rebuilding import rebuild
from services.inventory.audit.seal_check import check_inputs, intact_seals
from services.inventory.audit.sealed import Content, Sealed, opened, seal_digest
from services.inventory.model import Digests, Inventory, Seal
from services.inventory.table import plain
from services.inventory.totals import inventory_of
from services.inventory.year import Year, read_year
from services.store import audit_seals, audit_shadow, versions
from services.store.audit_seals import StoredSeal
from services.store.database import Connection
from services.store.origins import storable
from streams.plant.model import digest_of

_LISTED = 20


def reservations(year: Year, inventory: Inventory) -> Iterator[str]:
    """What makes a year unfit to be sealed without a reason."""
    provisional: dict[str, set[str]] = {}
    for month in year.emissions:
        if month.quality == "provisional" and not month.memo:
            provisional.setdefault(month.source, set()).add(f"{year.plant.calendar.month_of(month.time):%Y-%m}")
    for source, months in provisional.items():
        yield f"{source} is provisional in {', '.join(sorted(months))}"
    for note in inventory.notes:
        if note.gap:
            when = f" ({', '.join(note.months)})" if note.months else ""
            yield f"{note.source or 'unknown source'}{when}: {note.text}"


def _factors_digest(year: Year, potentials: dict[str, dict[str, float]]) -> str:
    bases = {repr((e.basis.method, e.basis.activity_unit, [tuple(f) for f in e.basis.factors])) for e in year.emissions}
    return digest_of([sorted(bases), potentials])


def _content(db: Connection, year: Year, inputs: Inputs, accepted: list[str]) -> Content:
    inventories = {}
    for name in GWP_SETS:
        with suppress(PotlineError):  # an older set may have no value for a refrigerant
            inventories[name] = inventory_of(db, year, name)
    potentials = {
        name: {row.gas: gwp(row.gas, name) for row in (*own.rows, *own.memo)} for name, own in inventories.items()
    }
    parts = {
        "readings": inputs.readings_digest,
        "voltages": inputs.voltages_digest,
        "configuration": digest_of(year.plant.stored()),
        "factors": _factors_digest(year, potentials),
    }
    return Content(
        release=release_of("potline"),
        version=year.version,
        settings=year.plant.stored(),
        emissions=year.emissions,
        summaries=year.summaries,
        inventories=inventories,
        potentials=potentials,
        digests=Digests(inputs=digest_of(parts), **parts),
        fingerprints=digest_of_days(inputs.days),
        reservations=accepted,
    )


def _listed(texts: Sequence[str]) -> str:
    more = f"\n  and {len(texts) - _LISTED} more" * (len(texts) > _LISTED)
    return "".join(f"\n  {plain(text)}" for text in texts[:_LISTED]) + more


def _accepted(db: Connection, year: Year, earlier: Sealed | None, reason: str) -> list[str]:
    """The reservations that the reason accepts. Raises if one is needed and there is none."""
    if year.now < year.span.end:
        raise PotlineError(f"{year.number} is not over at the plant: it can be closed from 1 January {year.number + 1}")
    if not year.summaries:
        raise PotlineError(f"There is nothing to close in {year.number}: it has no results")
    if earlier and not reason:
        raise PotlineError(
            f"{year.number} is already closed, by {plain(earlier.seal.author)} on {earlier.seal.sealed_at:%Y-%m-%d}. "
            "To restate it, give a reason (--reason): the earlier seal stays on record."
        )
    found = list(reservations(year, inventory_of(db, year)))
    if found and not reason:
        raise PotlineError(
            f"{year.number} was not closed. Send what it lacks, or give a reason (--reason) to seal it as it is:"
            + _listed(found)
        )
    if earlier:
        # A restatement must not wipe out the trace of an input that was altered under the seal before it.
        check_inputs(db, earlier, altered := Findings(), Findings())
        found += (f"against seal {earlier.seal.number}, {text}" for text in altered.told(year.plant.calendar.zone))
    return found


def close_year(ingest: Ingest, year: int, author: str, reason: str = "") -> Seal:
    """Seals the year's inventory with a digest of its inputs. Closing it again restates it, and keeps earlier seals.

    Raises PotlineError for a year that is not over, or whose results do not follow from its readings. Provisional
    months, gaps and a restatement each need a reason. It takes about as long as a verification, and holds up no source.
    """
    reason, faults = storable(reason.strip()), Findings()
    ingest.advance()
    with audit_shadow.shadowed(ingest.database) as db:
        # With every writer held for an instant, a reading is either in the snapshot or received after the seal's time.
        with ingest.batch(ingest.plant.sources) as pause:
            versions.in_force(db)
        today, seals = read_year(db, year, pause.now), intact_seals(db, year, faults)
        zone = today.plant.calendar.zone
        if faults.count:
            raise PotlineError(f"{year} was not closed. Restore a backup:{_listed(faults.told(zone))}")
        earlier = seals[-1] if seals else None
        accepted = _accepted(db, today, earlier, reason)
        rebuild(db, today.plant, today.version, year, today.now, faults)
        if faults.count:
            raise PotlineError(
                f"{year} was not closed, since its stored results do not follow from its readings. "
                f"`potline verify {year}` says more:{_listed(faults.told(zone))}"
            )
        inputs = inputs_of(db, today.plant.calendar, year, audit_seals.days(db, year, len(seals)))
        content = _content(db, today, inputs, accepted)
    stored = StoredSeal(year, len(seals) + 1, today.now, storable(author, 100), reason, content.model_dump_json(), "")
    stored = stored._replace(digest=seal_digest(stored, earlier.seal.digest if earlier else ""))
    with ingest.database.transaction() as db:
        audit_seals.lock(db)
        if len(now := audit_seals.of_year(db, year)) != len(seals):
            raise PotlineError(f"{year} was closed meanwhile, by {plain(now[-1].author)}: `potline seals` shows it")
        audit_seals.add(db, stored, inputs.days)
    return opened(stored).seal
