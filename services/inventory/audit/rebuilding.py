"""Computing a year again from its readings, beside the stored results, and comparing the two."""

from collections.abc import Collection
from datetime import datetime
from typing import NamedTuple

import psycopg

from factors.gwp import GWP_SETS, UnknownGas, gwp
from services.errors import PotlineError
from services.ingest.batch import Batch
from services.ingest.compute import catch_up, compute, forget
from services.ingest.voltages import reach
from services.inventory.audit.changes import same
from services.inventory.audit.findings import Dropped, Findings
from services.inventory.year import Year, read_year
from services.store import audit_factors, audit_inputs, audit_shadow, potlines, scan_codec, sources
from services.store.audit_shadow import Pair
from services.store.database import Connection
from streams.calendar import EPOCH, HOUR, MINUTE, Span, micros
from streams.emissions import Basis
from streams.plant.model import Plant
from streams.plant.potline import Potline

_UNREADABLE = (PotlineError, ArithmeticError, LookupError, TypeError, ValueError, psycopg.DataError)


class Rebuilt(NamedTuple):
    year: Year
    rows: dict[str, int]
    dropped: list[Dropped]


def _alike(one: object, other: object) -> bool:
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() == other.keys() and all(_alike(value, other[name]) for name, value in one.items())
    if isinstance(one, list) and isinstance(other, list):
        return len(one) == len(other) and all(map(_alike, one, other))
    if isinstance(one, int | float) and isinstance(other, int | float):
        return same(one, other, within=1e-9)
    return one == other


def _told(pair: Pair) -> str:
    rest = ", ".join(
        f"{name} {v}" for name, v in pair.key.items() if v != "" and name not in ("source", "time", "basis")
    )
    if pair.stored is None:
        text = "the readings give this row, and it is not stored"
    elif pair.rebuilt is None:
        text = "this row is stored, and the readings do not give it"
    else:
        text = "; ".join(
            f"{name} is stored as {value}, and the readings give {pair.rebuilt[name]}"
            for name, value in pair.stored.items()
            if not _alike(value, pair.rebuilt[name])
        )
    return f"{rest}: {text}" if rest else text


def _name_damaged_scans(db: Connection, line: Potline, span: Span, faults: Findings) -> None:
    start, end = reach(line, span)
    while start < end:
        for time, data in audit_inputs.scan_minutes(db, line.id, Span(start, start + HOUR)):
            try:
                scan_codec.decode(data, micros(time))
            except PotlineError as error:
                faults.add("pot_scan", str(error), line.id, time)
        start += HOUR


def _compute_family(batch: Batch, names: Collection[str], span: Span, faults: Findings) -> bool:
    try:
        with batch.db.transaction():
            for name in names:
                forget(batch, name, span)
            compute(batch)
    except _UNREADABLE as error:
        batch.touched.clear()
        cause = " ".join(str(error).split())[:300]
        faults.add("reading", f"it cannot be computed again from what is stored: {cause}", ", ".join(names))
        for line in (line for line in batch.plant.potline if line.id in names):
            _name_damaged_scans(batch.db, line, span, faults)
        return False
    return True


def _basis_told(basis: Basis | None) -> str:
    if basis is None:
        return "unreadable"
    factors = ", ".join(f"{each.name} = {each.value:.10g} ({each.citation})" for each in basis.factors)
    return f"{basis.method} with {factors or 'no factor'}"


def _check_factors(db: Connection, span: Span, faults: Findings) -> None:
    rebuilt, users = audit_factors.bases(db, "pg_temp"), audit_factors.basis_users(db, span)
    for id_ in users.keys() - audit_factors.bases(db).keys():
        faults.add("basis", f"{id_} is not stored, and should be {_basis_told(rebuilt[id_])}", ", ".join(users[id_]))
    for id_, basis in audit_factors.altered_bases(db).items():
        should = f", and should be {_basis_told(rebuilt[id_])}" if id_ in rebuilt else ""
        text = f"{id_} is not the digest of its content: it is {_basis_told(basis)}{should}"
        faults.add("basis", text, ", ".join(users.get(id_, ())) or None)
    for gwp_set, gas, value in audit_factors.potentials(db):
        try:
            published = gwp(gas, gwp_set) if gwp_set in GWP_SETS else None
        except UnknownGas:
            published = None
        if value != published:
            faults.add("gwp", f"{gas} in {gwp_set} is stored as {value:g}, and published as {published}")


def rebuild(db: Connection, plant: Plant, version: int, number: int, now: datetime, faults: Findings) -> Rebuilt:
    """Adds to `faults` each stored result of the year that its readings do not give. `db` is `shadowed`."""
    span, families, failed = plant.calendar.year(number), dict[str, list[str]](), set[str]()
    for name in plant.sources:
        families.setdefault(plant.family(name), []).append(name)
    with audit_shadow.hiding(db):
        states = sources.states(db, plant.sources)
        # Results that depend on the clock are compared as any reader of the inventory would now be shown them.
        still_open = {name: state for name, state in states.items() if state.open_from and state.open_from < span.end}
        audit_shadow.copy_sources(db, still_open)
        try:
            with db.transaction():
                catch_up(Batch(db, plant, version, now, still_open))
        except _UNREADABLE:
            faults.add("reading", "its latest readings cannot be read", ", ".join(still_open))
        audit_shadow.set_aside(db, span)
        audit_shadow.copy_context(db, span, but=still_open)
        for names in families.values():
            if not _compute_family(Batch(db, plant, version, now, states), names, span, faults):
                failed.update(names)
        year = read_year(db, number, now)
    for table in sources.RESULT_TABLES:
        for pair in audit_shadow.differences(db, table, span, still_open):
            if pair.key["source"] not in failed and not _alike(pair.stored, pair.rebuilt):
                faults.add(table, _told(pair), pair.key["source"], datetime.fromisoformat(pair.key["time"]))
    _check_factors(db, span, faults)
    dropped = []
    for name, state in states.items():
        gone = span.within(Span(EPOCH, state.voltages_from or EPOCH))
        if gone and (extent := potlines.minute_extent(db, name, gone)):
            dropped.append(Dropped(source=name, start=extent[0], end=extent[1] + MINUTE))
    return Rebuilt(year, audit_shadow.rows_rebuilt(db, span), dropped)
