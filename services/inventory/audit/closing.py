"""Sealing a year."""

from collections.abc import Iterator
from contextlib import suppress
from importlib.metadata import version as release_of

from factors.gwp import GWP_SETS, gwp
from services.errors import PotlineError
from services.ingest.path import Ingest
from services.inventory.audit.fingerprints import Inputs, digest_of_days, inputs_of
from services.inventory.audit.sealed import Content, opened, seal_digest, seal_in_force
from services.inventory.model import Digests, Inventory, Seal
from services.inventory.totals import inventory_of
from services.inventory.year import Year, read_year
from services.store import audit_seals
from services.store.audit_seals import StoredSeal
from services.store.database import Connection
from services.store.origins import storable
from streams.plant.model import digest_of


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


def factors_digest(year: Year, potentials: dict[str, dict[str, float]]) -> str:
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
        "factors": factors_digest(year, potentials),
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


def close_year(ingest: Ingest, year: int, author: str, reason: str = "") -> Seal:
    """Seals the year's inventory with a digest of its inputs. Closing it again restates it, and keeps earlier seals.

    Raises PotlineError for a year that is not over. Provisional months, gaps and a restatement each need a reason.
    """
    now, reason = ingest.advance(), storable(reason.strip())
    with ingest.database.snapshot() as db:
        today, earlier = read_year(db, year, now), seal_in_force(db, year)
        if now < today.span.end:
            raise PotlineError(f"{year} is not over at the plant, so it cannot be closed")
        accepted = list(reservations(today, inventory_of(db, today)))
        if (accepted or earlier) and not reason:
            raise PotlineError(f"{year} needs a reason to be closed")
        number = earlier.seal.number + 1 if earlier else 1
        inputs = inputs_of(db, today.plant.calendar, year, audit_seals.days(db, year, number - 1))
        content = _content(db, today, inputs, accepted)
    stored = StoredSeal(year, number, now, storable(author, 100), reason, content.model_dump_json(), "")
    stored = stored._replace(digest=seal_digest(stored, earlier.seal.digest if earlier else ""))
    with ingest.database.transaction() as db:
        audit_seals.add(db, stored, inputs.days)
    return opened(stored).seal
