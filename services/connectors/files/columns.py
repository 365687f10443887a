"""What each column of a table means."""

import re
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import lru_cache

from services.connectors.files.tags import Tags, Target, folded
from streams.plant.mapping import VALUE_FIELDS, FileMapping

# The usual headers of the columns that are not values, folded.
_USUAL = {
    "time": "time timestamp time_stamp datetime date_time date/time date_/_time date_&_time date_and_time horodatage "
    "horodate date_heure date/heure date_et_heure local_time source_timestamp",
    "date": "date day jour",
    "hour": "hour heure time_of_day hour_ending",
    "period": "period periode month mois",
    "type": "type",
    "source": "source",
    "pot": "pot cell cuve",
    "revision": "revision",
    "tag": "tag tagname tag_name parameter parametre",
    "quality": "quality qualite opc_quality status_code statuscode",
    "unit": "unit units unite uom",
}
_ROLES = {header: role for role, headers in _USUAL.items() for header in headers.split()}
_IN_KG = tuple(name for name in VALUE_FIELDS if name.endswith("_kg"))
_QUALITY_OF = re.compile(r"(.+?)[_.:/]+(?:quality|qualite|status|flag|q)")
_BARE_UNIT = re.compile(
    r"(?i)(.+?)[\s_,]+"
    r"((?:1000 ?)?(?:k?[ns]?m[3³]|ft[3³]|[a-z]{0,3}cf[hm]?|mv|ppmv?|%|kg|lbs?|gal|[km]wh|gj|mmbtu)(?:/\w+)?)"
)


@lru_cache(maxsize=1 << 14)
def split_header(header: str) -> tuple[str, str]:
    """The name and the unit of "Flow (m3/h)" or "Flow m3/h"."""
    match = re.fullmatch(r"(.+?)\s*[(\[]([^()\[\]]+)[)\]]", header[:400], re.DOTALL)
    if not match and not folded(header).endswith(_IN_KG):
        match = _BARE_UNIT.fullmatch(header[:400])
    index = match and match[2].isdecimal() and match[2] != "1000"  # as in Voltage[17]
    return (match[1], match[2].strip()) if match and not index else (header, "")


@dataclass
class Columns:
    """By position. `roles` are the columns that say whose a value is, and when; `values` are the rest that count."""

    headers: list[str]
    roles: dict[str, int] = field(default_factory=dict)
    values: dict[int, Target] = field(default_factory=dict)
    qualities: dict[int, int] = field(default_factory=dict)
    """For a value's column, the column of its own quality."""
    units: dict[int, list[str]] = field(default_factory=dict)
    unwanted: set[int] = field(default_factory=set)
    problems: list[str] = field(default_factory=list)

    @property
    def timed(self) -> bool:
        return bool(self.roles.keys() & {"time", "date", "period"})

    @property
    def used(self) -> set[int]:
        return {*self.roles.values(), *self.values, *self.qualities.values()}

    def named(self, position: int) -> str:
        header = self.headers[position]
        return f"{header!r:.80}" if header else f"#{position + 1}"


class Headers:
    """Reads a row as the header of a table."""

    def __init__(self, tags: Tags, mapping: FileMapping) -> None:
        self._tags, self._mapping = tags, mapping

    def unwanted(self, name: str) -> bool:
        return any(fnmatchcase(name.lower(), glob.lower()) or name == glob for glob in self._mapping.ignore)

    def target(self, name: str, source: str | None = None) -> Target | None:
        """What a header or a tag stands for, with or without a unit at its end."""
        names = dict.fromkeys((name, split_header(name)[0]))
        found = [*map(self._tags.by_rule, names)]
        found += [self._tags.by_name(each, source or self._mapping.source) for each in names]
        return next(filter(None, found), None)

    def read(self, headers: list[str]) -> Columns:
        columns = Columns(headers)
        given = self._given(columns)
        for position, meaning in given.items():
            self._assign(columns, position, Target(None, meaning) if meaning in VALUE_FIELDS else meaning)
        names = [folded(split_header(header)[0]) for header in headers]
        for position, header in enumerate(headers):
            if unit := split_header(header)[1]:
                columns.units[position] = [unit]
            if position in given or not header:
                continue
            role = _ROLES.get(re.sub(r"_(utc|gmt)$", "", names[position]))
            if self.unwanted(header):
                columns.unwanted.add(position)
            elif (owner := self._owner(columns, names, position)) is not None:
                columns.qualities[owner] = position
            elif role and not self._tags.by_rule(header):
                if role not in self._mapping.columns:
                    self._assign(columns, position, role)
            elif (target := self.target("value" if names[position] == "valeur" else header)) and (
                target.source or target.pot or target.field not in self._mapping.columns
            ):
                self._assign(columns, position, target)
        self._pair_date_and_hour(columns)
        positions: dict[Target, int] = {}
        for position, target in columns.values.items():
            source = target.source or self._mapping.source
            whose = Target(source, target.field, target.pot and (self._tags.pot(source, target.pot) or target.pot))
            if positions.setdefault(whose, position) != position:
                columns.problems.append(_twice(columns, positions[whose], position, target.field))
        return columns

    def _given(self, columns: Columns) -> dict[int, str]:
        given: dict[int, str] = {}
        headers = columns.headers
        for meaning, wanted in self._mapping.columns.items():
            fits = [n for n, header in enumerate(headers) if wanted in (header, f"#{n + 1}")]
            fits = fits or [n for n, header in enumerate(headers) if header and folded(header) == folded(wanted)]
            fits = fits or [n for n, h in enumerate(headers) if h and folded(split_header(h)[0]) == folded(wanted)]
            if not fits:
                listed = ", ".join(f"{header!r:.60}" for header in headers[:12]) + ", ..." * (len(headers) > 12)
                columns.problems.append(f"--column {meaning}={wanted}: there is no such header among {listed}")
            elif len(fits) > 1:
                columns.problems.append(_twice(columns, fits[0], fits[1], meaning))
            elif given.setdefault(fits[0], meaning) != meaning:
                columns.problems.append(f"--column gives {wanted!r} as both {given[fits[0]]} and {meaning}: keep one")
        return given

    @staticmethod
    def _owner(columns: Columns, names: list[str], position: int) -> int | None:
        """The value whose quality this is: "CO2 quality", or one "Quality" after each value."""
        name = names[position]
        if name in ("quality", "qualite", "status") and names.count(name) > 1 and position - 1 in columns.values:
            return position - 1
        if (match := _QUALITY_OF.fullmatch(name)) and match[1] in names:
            return names.index(match[1])
        return None

    @staticmethod
    def _assign(columns: Columns, position: int, meaning: Target | str) -> None:
        if isinstance(meaning, Target):
            columns.values[position] = meaning
        elif columns.roles.setdefault(meaning, position) != position:
            columns.problems.append(_twice(columns, columns.roles[meaning], position, meaning))

    def _pair_date_and_hour(self, columns: Columns) -> None:
        """Leaves `time` alone, or `date` with `hour`."""
        roles = columns.roles
        if "date" in roles and "time" in roles:
            roles["hour"] = roles.pop("time")
        elif "time" in roles and "hour" in roles:
            roles["date"] = roles.pop("time")
        elif "date" in roles and "hour" not in roles:
            roles["time"] = roles.pop("date")


def _twice(columns: Columns, one: int, other: int, meaning: str) -> str:
    return (
        f"the columns {columns.named(one)} and {columns.named(other)} both give {meaning}: "
        f"choose one by its position, as in --column '{meaning}=#{one + 1}', or leave one out with --ignore"
    )
