"""[[mapping]] in plant.toml, and the options of one import: how to read a kind of file."""

import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from streams.fields import Model, Name, PotName
from streams.plant.site import known_zone
from streams.plant.source import choices
from streams.readings import MODELS

READING_FIELDS = frozenset(name for model in MODELS.values() for name in model.model_fields)
KEY_FIELDS = frozenset({"type", "source", "time", "period", "pot", "revision"})
VALUE_FIELDS = READING_FIELDS - KEY_FIELDS
# What a column can be besides a field: the two halves of a time, and the parts of a historian's row.
COLUMN_FIELDS = READING_FIELDS | {"date", "hour", "tag", "quality", "unit"}

DateOrder = Literal["dmy", "mdy", "ymd"]
Text = Annotated[str, Field(min_length=1, max_length=300)]


def _column_field(name: str) -> str:
    if name not in COLUMN_FIELDS:
        raise ValueError(f"{name!r} is not a field: {choices(name, COLUMN_FIELDS)}")
    return name


def _value_field(name: str) -> str:
    if name not in VALUE_FIELDS:
        raise ValueError(f"{name!r} is not a field that holds a value: {choices(name, VALUE_FIELDS)}")
    return name


def _encoding(name: str) -> str:
    try:
        b"    ".decode(name, "replace")
    except (LookupError, ValueError):
        raise ValueError('there is no such encoding: give one such as "utf-8", "cp1252" or "cp850"') from None
    return name


def _separator(mark: str) -> str:
    mark = "\t" if mark in ("tab", "\\t") else mark
    if len(mark) != 1 or mark.isalnum() or mark in '"\r\n':
        raise ValueError('give one character, such as ";", or "tab"')
    return mark


class TagRule(Model):
    """What the tags or headers that fit a pattern, such as "Line1.Pot{pot}.Voltage", stand for."""

    pattern: Text
    source: Name | None = None
    field: Annotated[str, AfterValidator(_value_field)] | None = None
    pot: PotName | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        places = re.findall(r"\{([^{}]*)\}", self.pattern)
        for place in places:
            if place not in ("source", "field", "pot") or places.count(place) > 1:
                raise ValueError(f"pattern has {{{place}}}: it may have {{source}}, {{field}} and {{pot}}, once each")
            if getattr(self, place) is not None:
                raise ValueError(f"{place} is given both in the pattern and as a key: keep one")
        return self


class FileMapping(Model):
    """The options of `potline import` are named after its keys. What is not given, the file must settle."""

    id: Name | None = None
    files: Text | None = None
    """A glob of the file names to which a saved mapping applies by itself."""
    source: Name | None = None
    columns: dict[Annotated[str, AfterValidator(_column_field)], Text] = {}
    tags: list[TagRule] = []
    ignore: list[Text] = []
    """Globs of the headers and tags that are left out on purpose."""
    timezone: Annotated[str, AfterValidator(known_zone)] | None = None
    date_order: DateOrder | None = None
    repeated_hour: Literal["first", "second"] | None = None
    """Which is meant of the hour that comes twice when clocks go back, where the order of the rows does not tell."""
    decimal: Literal["point", "comma"] | None = None
    encoding: Annotated[str, AfterValidator(_encoding)] | None = None
    separator: Annotated[str, AfterValidator(_separator)] | None = None
    sheet: Text | None = None
    header_line: Annotated[int, Field(ge=1, le=1000)] | None = None
    stamps: Literal["start", "end"] | None = None
    interval_s: Annotated[float, Field(gt=0, le=32 * 86_400)] | None = None
    """The interval that a stamp ends, where it is not the source's own `interval_s`."""
    convert_units: bool | None = None
    """Where the file states other units than plant.toml: true converts, false disregards them, unset refuses."""
    missing: list[Text] = []
    """Further texts or numbers that stand for no value, such as "-9999"."""
    good: list[Text] = []
    """The codes of a quality column that mean a good value. Any other code then means a bad one."""
    revision: Annotated[int, Field(ge=0, le=1_000_000)] | None = None
