"""Verifying a year: its results against its readings, and both against its seal."""

import re
from datetime import datetime

from services.errors import PotlineError
from services.inventory.audit.findings import Findings, Verification
from services.inventory.audit.rebuilding import rebuild
from services.inventory.audit.seal_check import check_inputs, intact_seals
from services.store import audit_shadow, sources, versions
from services.store.database import Database
from streams.readings import FIRST_YEAR


def verify_year(
    database: Database, year: int, *, digest: str | None = None, now: datetime | None = None
) -> Verification:
    """Works on one snapshot, writes nothing, and holds up no source.

    `digest` is that of the year's last seal, as it was kept outside the database. `now` stands in for the clock.
    """
    if digest is not None and not re.fullmatch("[0-9a-f]{64}", digest.strip().lower()):
        raise PotlineError(f"--digest {digest!r:.80}: give all 64 hexadecimal digits that `potline close` printed")
    faults, late = Findings(), Findings()
    with audit_shadow.shadowed(database) as db:
        if (version := versions.in_force(db)) is None:
            raise PotlineError("The database has no configuration yet")
        try:
            plant = versions.plant_of(version)
        except ValueError:
            raise PotlineError(f"Version {version.id} of the configuration is damaged: restore a backup") from None
        now = now or sources.version_and_time(db)[1]
        if not FIRST_YEAR <= year <= (current := plant.calendar.day_of(now).year):
            raise PotlineError(f"There is nothing to verify in {year}: give a year from {FIRST_YEAR} to {current}")
        seals = intact_seals(db, year, faults)
        if digest is not None and digest.strip().lower() != (last := seals[-1].seal.digest if seals else None):
            earlier = [each.seal.number for each in seals if each.seal.digest == digest.strip().lower()]
            known = f"is that of seal {earlier[0]}, which was restated" if earlier else "is that of no intact seal"
            faults.add("seal", f"the digest given {known}" + (f": the last seal's is {last}" if last else ""))
        if seals:
            check_inputs(db, seals[-1], faults, late)
        rebuilt = rebuild(db, plant, version.id, year, now, faults)
    if not (any(rebuilt.rows.values()) or seals or faults.count):
        raise PotlineError(f"There is nothing to verify in {year}: it has no readings and no results")
    pending = seals[-1].inventory(rebuilt.year).pending_restatement if seals else None
    return Verification(
        year=year,
        timezone=plant.site.timezone,
        verdict="failed" if faults.count else "restatement-pending" if pending or late.count else "verified",
        version=version.id,
        rows=rebuilt.rows,
        faults=faults,
        since_seal=late,
        against_seal=pending,
        dropped=rebuilt.dropped,
        seals=[each.seal for each in seals],
    )
