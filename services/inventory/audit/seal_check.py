"""Whether a year's seals are intact, and whether its inputs are still those that were sealed."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import date, datetime

from services.inventory.audit.findings import Findings
from services.inventory.audit.fingerprints import (
    MINUTES,
    SCANS,
    Fingerprint,
    SourceDay,
    digest_of_days,
    of_reading,
    source_days,
    unpacked,
)
from services.inventory.audit.sealed import Sealed, broken, opened
from services.store import audit_inputs, audit_seals, versions
from services.store.database import Connection
from streams.calendar import DAY, MINUTE, Span, from_micros, merged


def intact_seals(db: Connection, year: int, faults: Findings) -> list[Sealed]:
    """The year's seals, or none if any of them was altered, added or deleted."""
    stored, before = audit_seals.of_year(db, year), faults.count
    for text in broken(stored):
        faults.add("seal", text)
    for number in sorted(audit_seals.numbers_with_days(db, year)):
        if number > (stored[-1].number if stored else 0):
            faults.add("seal", f"seal {number} of {year} was deleted: the fingerprints of its inputs are left")
    if faults.count > before:
        return []
    seals = [opened(each) for each in stored]
    for sealed in seals:
        if digest_of_days(audit_seals.days(db, year, sealed.seal.number)) != sealed.content.fingerprints:
            faults.add("seal_day", f"the fingerprints of seal {sealed.seal.number} of {year} were altered")
    return [] if faults.count > before else seals


class _SinceSeal:
    """One source's inputs against the seal. What came or went through Potline is `late`, and the rest `faults`."""

    def __init__(self, db: Connection, sealed: Sealed, source: str, faults: Findings, late: Findings) -> None:
        self.db, self.source, self.faults, self.late = db, source, faults, late
        self.sealed_at, self.span = sealed.seal.sealed_at, sealed.year.span
        around = Span(self.span.start - DAY, self.span.end + DAY)
        withdrawn = [each for each in audit_inputs.withdrawn(db, source, around) if each.at >= self.sealed_at]
        self.withdrawn = {(each.type, of_reading(each)): each for each in withdrawn if each.type != SCANS}
        gone = (Span(each.time, each.time + MINUTE) for each in withdrawn if each.type == SCANS)
        self.rescanned = merged((*audit_inputs.late_scans(db, source, self.sealed_at), *gone))

    def readings(self, today: SourceDay, sealed: dict[str, set[Fingerprint]]) -> None:
        then = {(kind, each) for kind, own in sealed.items() if kind not in (SCANS, MINUTES) for each in own}
        now = {(reading.type, of_reading(reading)): reading for reading in today.readings}
        missing = set()
        for kind, each in sorted(then - now.keys()):
            if gone := self.withdrawn.get((kind, each)):
                self.late.add(kind, f"{_named(gone.item, gone.revision)} was withdrawn", self.source, gone.time)
            else:
                missing.add((kind, each))
        places = {(kind, each.time_us, each.revision): (kind, each) for kind, each in missing}
        for kind, each in sorted(now.keys() - then):
            reading = now[kind, each]
            name = _named(reading.item, reading.revision)
            if old := places.pop((kind, each.time_us, each.revision), None):
                missing.remove(old)
                self.faults.add(kind, f"{name} was altered since the seal", self.source, reading.time)
            elif reading.at >= self.sealed_at:
                self.late.add(kind, f"{name} came after the seal", self.source, reading.time)
            else:
                text = f"{name} was added: it is dated as received before the seal, which does not have it"
                self.faults.add(kind, text, self.source, reading.time)
        for kind, each in sorted(missing):
            text = f"{_named('', each.revision)} is in the seal, and was deleted"
            self.faults.add(kind, text, self.source, from_micros(each.time_us))

    def scans(self, today: SourceDay, sealed: set[Fingerprint]) -> None:
        kept = (each for each in sealed if each.time_us >= today.dropped_before_us)
        for time, how in _changes(kept, today.voltages[SCANS]):
            if any(span.holds(time) for span in self.rescanned):
                self.late.add(SCANS, "scans of this minute came or were withdrawn after the seal", self.source, time)
            else:
                self.faults.add(SCANS, f"this minute of voltages was {how} since the seal", self.source, time)

    def minutes(self, today: SourceDay, sealed: set[Fingerprint], recalculated: bool) -> None:
        """Only where the voltages are dropped: elsewhere, the minutes are computed again."""
        sides = ([e for e in side if e.time_us < today.dropped_before_us] for side in (sealed, today.voltages[MINUTES]))
        changes = _changes(*sides)
        if not changes:
            return
        restated = recalculated or audit_inputs.statuses_changed(
            self.db, self.source, changes[-1][0] + MINUTE, self.sealed_at
        )
        for time, how in changes:
            # A scan bears on the minutes around it, and through an anode effect on those that follow.
            if restated or any(start - DAY <= time < end + DAY for start, end in self.rescanned):
                text = "this minute changed after the seal, and its voltages have since been dropped"
                self.late.add("line_minute", text, self.source, time)
            else:
                text = f"this minute or its anode effects, whose voltages are dropped, were {how} since the seal"
                self.faults.add("line_minute", text, self.source, time)


def _named(item: str, revision: int) -> str:
    return f"the reading{f' for {item}' * bool(item)} (revision {revision})"


def _changes(sealed: Iterable[Fingerprint], today: Iterable[Fingerprint]) -> list[tuple[datetime, str]]:
    then, now = set(sealed), set(today)
    had, has = ({each.time_us for each in side} for side in (then, now))
    times = sorted({each.time_us for each in then ^ now})
    return [(from_micros(t), "added" if t not in had else "altered" if t in has else "deleted") for t in times]


def _recalculated(sealed: Sealed, history: Sequence[versions.Version], faults: Findings) -> set[str]:
    """The sources whose settings a version has changed since the seal. Checks the sealed version too."""
    plant, changed, intact = sealed.year.plant, set[str](), False
    for version in history:
        with suppress(ValueError):
            if version.id == sealed.seal.version:
                intact = versions.plant_of(version).stored() == plant.stored()
            elif version.id > sealed.seal.version:
                later = versions.plant_of(version).digests
                changed |= {name for name in later | plant.digests if later.get(name) != plant.digests.get(name)}
    if not intact:
        faults.add("plant_version", f"version {sealed.seal.version} is no longer the configuration that was sealed")
    return changed


def check_inputs(db: Connection, sealed: Sealed, faults: Findings, late: Findings) -> None:
    year = sealed.year
    days: dict[tuple[str, date], dict[str, bytes]] = {}
    for day in audit_seals.days(db, year.number, sealed.seal.number):
        days.setdefault((day.source, day.day), {})[day.type] = day.fingerprints
    recalculated = _recalculated(sealed, versions.history(db), faults)
    for source in sorted({*audit_inputs.source_names(db), *(source for source, _ in days)}):
        check = _SinceSeal(db, sealed, source, faults, late)
        for today in source_days(db, year.plant.calendar, year.number, source):
            then = {kind: unpacked(data) for kind, data in days.get((source, today.day), {}).items()}
            check.readings(today, then)
            check.scans(today, then.get(SCANS, set()))
            check.minutes(today, then.get(MINUTES, set()), source in recalculated)
