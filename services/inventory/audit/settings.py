"""What changed between two versions of the configuration."""

import json
from collections.abc import Iterator
from datetime import datetime
from typing import Any

from pydantic import BaseModel, JsonValue

from services.store import versions
from services.store.database import Connection
from streams.plant.model import Plant, named

_LONGEST = 70


class SettingChange(BaseModel):
    """With no `key`, a whole table was added or removed."""

    table: str
    key: str | None
    before: JsonValue
    after: JsonValue

    def __str__(self) -> str:
        if self.key is None:
            return f"{self.table}: {'removed' if self.after is None else 'added'}"
        if (
            isinstance(old := self.before, list)
            and isinstance(new := self.after, list)
            and len(f"{old}{new}") > _LONGEST
        ):
            sides = ("added", [x for x in new if x not in old]), ("removed", [x for x in old if x not in new])
            told = "; ".join(
                f"{how} {_shown(items[:5])}{f' and {len(items) - 5} more' * (len(items) > 5)}"
                for how, items in sides
                if items
            )
            return f"{self.table} {self.key}: {told or 'in another order'}"
        return f"{self.table} {self.key}: {_shown(self.before)} -> {_shown(self.after)}"


class VersionEntry(BaseModel):
    version: int
    created_at: datetime
    author: str
    reason: str
    changes: list[SettingChange]


def _shown(value: JsonValue) -> str:
    if isinstance(value, list):
        value = [{k: v for k, v in each.items() if v is not None} if isinstance(each, dict) else each for each in value]
    return "not set" if value is None else json.dumps(value, ensure_ascii=False)


def _tables(plant: Plant) -> dict[str, dict[str, Any]]:
    """With the defaults, so that a setting which is given for the first time shows what it was."""
    tables = {"[plant]": plant.site, **{named(source): source for source in plant.sources.values()}}
    dumps = {name: table.model_dump(mode="json", by_alias=True) for name, table in tables.items()}
    return dumps | {"[[earlier_year]]": {"totals": plant.stored().get("earlier_year", [])}}


def _keys(table: str, prefix: str, old: dict[str, Any], new: dict[str, Any]) -> Iterator[SettingChange]:
    for key in old | new:
        before, after = old.get(key), new.get(key)
        if isinstance(before, dict) and isinstance(after, dict):
            yield from _keys(table, f"{prefix}{key}.", before, after)
        elif before != after:
            yield SettingChange(table=table, key=prefix + key, before=before, after=after)


def setting_changes(old: Plant, new: Plant) -> list[SettingChange]:
    before, after, changes = _tables(old), _tables(new), list[SettingChange]()
    for table in before | after:
        if table in before and table in after:
            changes += _keys(table, "", before[table], after[table])
        else:
            changes.append(SettingChange(table=table, key=None, before=before.get(table), after=after.get(table)))
    if old.sources.keys() == new.sources.keys() and list(old.sources) != list(new.sources):
        changes.append(SettingChange(table="plant.toml", key="sources", before=[*old.sources], after=[*new.sources]))
    return changes


def version_history(db: Connection) -> list[VersionEntry]:
    """Every stored version, with what it changed from the one before."""
    entries, previous = [], None
    for version in versions.history(db):
        plant = versions.plant_of(version)
        entries.append(
            VersionEntry(
                version=version.id,
                created_at=version.created_at,
                author=version.author,
                reason=version.reason,
                changes=setting_changes(previous, plant) if previous else [],
            )
        )
        previous = plant
    return entries
