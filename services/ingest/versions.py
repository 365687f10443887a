"""How a plant.toml becomes the stored version that every process computes with."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime

from services.errors import PotlineError
from services.ingest.batch import Batch
from services.ingest.compute import compute, forget
from services.store import audit_factors, sources, versions
from services.store.database import Connection, Database
from streams.plant.model import Plant
from streams.plant.potline import Potline

_DETECTION = ("current_ka", "target_v", "scan_s", "max_gap_s", "trigger_v", "end_v", "out_below_v")


def _changed_sources(old: Plant, new: Plant) -> set[str]:
    """The sources whose results the new configuration could change."""
    return {name for name in old.digests | new.digests if old.digests.get(name) != new.digests.get(name)}


def _with_results(db: Connection, names: set[str], *plants: Plant) -> set[str]:
    """A parent has results when a sub-meter has readings."""
    read = sources.with_readings(db)
    parents = {meter.parent for plant in plants for meter in plant.meter if meter.id in read}
    return names & (read | parents)


def adopt(database: Database, plant: Plant, author: str) -> None:
    """Makes the file the version in force, if that changes no stored result. If it would, refuses."""
    with database.transaction() as db:
        stored = versions.in_force(db)
        if stored and plant.with_stored(stored.settings).stored() == plant.stored():
            return
        versions.lock(db)
        if not (history := versions.history(db)):
            versions.add(db, plant, author, "First configuration")
            return
        old = plant.with_stored(history[-1].settings)
        if old.stored() == plant.stored():
            return
        changed = _changed_sources(old, plant)
        sources.lock(db, (each.family(name) for each in (old, plant) for name in changed))
        stored_as = f"version {history[-1].id} in the database, by {history[-1].author}"
        remedy = "`potline recalculate` shows the difference, and applies it if you agree."
        if with_results := _with_results(db, changed, old, plant):
            raise PotlineError(
                f"plant.toml differs from {stored_as}, in settings that change the stored results of "
                f"{', '.join(sorted(with_results))}. {remedy}"
            )
        if changed and (same := [version.id for version in history if version.settings == plant.stored()]):
            raise PotlineError(f"plant.toml is the same as version {same[-1]}, which gave way to {stored_as}. {remedy}")
        versions.add(db, plant, author, "Changed with no effect on stored results")


def _detects_alike(old: Plant, new: Plant, name: str) -> bool:
    """Whether a line's minutes stay as they are, so that its voltages need not be read again."""

    def detection(plant: Plant) -> object:
        line = plant.sources.get(name)
        if isinstance(line, Potline):
            return [getattr(line, key) for key in _DETECTION], len(line.pots), line.feeds(plant.calendar)
        return None

    return detection(old) == detection(new)


def _concerned(old: Plant, new: Plant, everything: bool) -> set[str]:
    return {*old.sources, *new.sources} if everything else _changed_sources(old, new)


def affected(db: Connection, old: Plant, new: Plant, everything: bool) -> set[str]:
    """The sources that a recalculation computes again."""
    return _with_results(db, _concerned(old, new, everything), old, new)


def compute_again(batch: Batch, old: Plant, everything: bool) -> None:
    """Replaces all the results of the batch's sources, which were computed under `old`."""
    for name, state in batch.states.items():
        state.open_from = None
        forget(batch, name, voltages=everything or not _detects_alike(old, batch.plant, name))
    compute(batch)


@contextmanager
def recalculation(
    database: Database, plant: Plant, author: str, reason: str, *, everything: bool = False, now: datetime | None = None
) -> Iterator["Recalculation"]:
    """One transaction: it is committed when the block ends, and an exception or a kill leaves everything as it was."""
    with database.transaction() as db:
        versions.lock(db)
        stored = versions.in_force(db)
        old = plant.with_stored(stored.settings) if stored else plant
        sources.lock(db, (each.family(name) for each in (old, plant) for name in _concerned(old, plant, everything)))
        yield Recalculation(db, old, plant, affected(db, old, plant, everything), (author, reason), everything, now)


class Recalculation:
    """Until `run`, `db` shows the results of `old`. After it, those of `new`. Writers of `names` wait meanwhile."""

    def __init__(
        self,
        db: Connection,
        old: Plant,
        new: Plant,
        names: set[str],
        signature: tuple[str, str],
        everything: bool,
        now: datetime | None,
    ) -> None:
        self.db, self.old, self.new, self.names = db, old, new, sorted(names)
        self._signature, self._everything = signature, everything
        self.now = now or sources.version_and_time(db)[1]
        self.states = sources.states(db, self.names)

    def run(self) -> int:
        """Stores the new version and computes its results. Returns its number."""
        version = versions.add(self.db, self.new, *self._signature)
        if self._everything:
            audit_factors.delete_altered_bases(self.db)
        compute_again(Batch(self.db, self.new, version, self.now, self.states), self.old, self._everything)
        sources.save_times(self.db, self.states)
        return version
