"""Readings: one shape for HTTP, Kafka and files."""

import math
import re
import struct
from datetime import UTC, date, datetime
from difflib import get_close_matches
from functools import cache
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import (
    AfterValidator,
    AwareDatetime,
    BeforeValidator,
    Field,
    GetPydanticSchema,
    PlainSerializer,
    TypeAdapter,
    ValidationError,
    field_validator,
)
from pydantic_core import ErrorDetails
from pydantic_core.core_schema import no_info_after_validator_function

from streams.fields import (
    MAX_POTS,
    Amount,
    AnodeParameters,
    Efficiency,
    Kiloamperes,
    Model,
    Name,
    PotName,
    ProcessParameters,
    number_as_text,
)

FIRST_YEAR = 1990
MAX_READING_BYTES = 1 << 20
UNREADABLE = "unreadable"
"""The type in which `potline connect --url` wraps a Message that has a fault: `payload`, `place` and `reason`."""
_EARLIEST, _LATEST = (datetime(year, 1, 1, tzinfo=UTC).timestamp() for year in (FIRST_YEAR, 9000))


class Unusable(ValueError):
    """A reading that cannot be used. The message is the reason that is kept with it."""


class Message(NamedTuple):
    """One reading as it arrived: JSON, and where it stood ("march.csv, line 12").

    A reader that could not make a reading of a row gives the row as `payload`, and says why in `fault`.
    """

    payload: bytes
    place: str = ""
    fault: str = ""


class Key(NamedTuple):
    """`item` is the pot or the period, where the reading has one."""

    source: str
    type: str
    time: datetime
    item: str


def _in_utc(time: datetime) -> datetime:
    if not _EARLIEST <= time.timestamp() < _LATEST:
        raise ValueError(f"readings date from {FIRST_YEAR} to the present; check the sender's clock")
    return time.astimezone(UTC)


def _period(text: str) -> str:
    if not re.fullmatch(r"[0-9]{4}(-(0[1-9]|1[0-2]))?", text) or not FIRST_YEAR <= int(text[:4]) < 9000:
        raise ValueError(f'give a month or a year from {FIRST_YEAR} on, such as "2025-03" or "2025"')
    return text


Volts = Annotated[float, Field(ge=-10, le=200)]


def _packed(volts: list[float | None]) -> "memoryview[float]":
    """Held as doubles, with NaN for null: a batch's million float objects would be slow to keep and to free."""
    try:
        return memoryview(struct.pack(f"{len(volts)}d", *volts)).cast("d")
    except struct.error:
        return _packed([math.nan if value is None else value for value in volts])


ListedVolts = Annotated[
    memoryview,
    GetPydanticSchema(lambda _, schema_of: no_info_after_validator_function(_packed, schema_of(list[Volts | None]))),
    PlainSerializer(lambda packed: [None if math.isnan(value) else value for value in packed]),
]
Signal = Annotated[float, Field(ge=-1e15, le=1e15)]


class _Reading(Model):
    source: Name
    revision: Annotated[int, Field(ge=0, le=1_000_000)] = 0

    @field_validator("revision", "operating_fraction", "status", mode="before", check_fields=False)
    @classmethod
    def _null_is_the_default(cls, value: object, info: Any) -> object:
        field = cls.model_fields[info.field_name]
        return field.default if value is None and not field.is_required() else value


class _Timed(_Reading):
    time: Annotated[AwareDatetime, AfterValidator(_in_utc)]


class PotScan(_Timed):
    """The voltages of a line's pots at one moment: in the order of `pots`, or any of them by name."""

    type: Literal["pot_scan"] = "pot_scan"
    current_ka: Kiloamperes | None = None
    volts: Annotated[ListedVolts | dict[str, Volts | None], Field(union_mode="left_to_right")]


class PotStatus(_Timed):
    """A pot's status, which stands until its next."""

    type: Literal["pot_status"] = "pot_status"
    pot: PotName
    status: Literal["operating", "starting", "out", "normal", "running", "ok"]


class AnodeEffect(_Timed):
    """An anode effect as the pot control system reports it, at its start."""

    type: Literal["anode_effect"] = "anode_effect"
    pot: PotName
    duration_s: Annotated[float, Field(ge=0, le=86_400)]
    overvoltage_vs: Annotated[float, Field(ge=0, le=2e7)] | None = None


class LineStatus(_Timed):
    """How many pots are in circuit, until the next such reading and for at most 24 hours."""

    type: Literal["line_status"] = "line_status"
    pots_operating: Annotated[float, Field(ge=0, le=MAX_POTS)] | None = None
    current_ka: Kiloamperes | None = None


class _Instrument(_Timed):
    operating_fraction: Annotated[float, Field(ge=0, le=1)] = 1
    status: Literal["ok", "calibration", "maintenance", "fault"] = "ok"


class StackReading(_Instrument):
    """Concentrations and flow, in the units that plant.toml gives for the stack."""

    type: Literal["stack_reading"] = "stack_reading"
    co2: Signal | None = None
    ch4: Signal | None = None
    n2o: Signal | None = None
    cf4: Signal | None = None
    c2f6: Signal | None = None
    flow: Signal | None = None
    moisture_pct: Signal | None = None
    temperature_c: Signal | None = None
    pressure_kpa: Signal | None = None


class MeterReading(_Instrument):
    """A register's running total, a rate or a quantity, in the meter's unit."""

    type: Literal["meter_reading"] = "meter_reading"
    value: Signal | None = None
    hhv: Amount | None = None


class Record(_Reading, AnodeParameters, ProcessParameters):
    """What was weighed, counted or analysed for a month or a year."""

    type: Literal["record"] = "record"
    period: Annotated[str, BeforeValidator(number_as_text), AfterValidator(_period)]
    aluminium_t: Amount | None = None
    current_efficiency_pct: Efficiency | None = None
    duct_cf4_kg: Amount | None = None
    duct_c2f6_kg: Amount | None = None
    green_t: Amount | None = None
    baked_t: Amount | None = None
    tar_recovered_t: Amount | None = None
    green_coke_t: Amount | None = None
    calcined_t: Amount | None = None
    undercalcined_t: Amount | None = None
    dust_t: Amount | None = None
    consumed_kg: Amount | None = None
    opening_stock_kg: Amount | None = None
    purchased_kg: Amount | None = None
    returned_kg: Amount | None = None
    closing_stock_kg: Amount | None = None
    recharged_kg: Amount | None = None
    charge_kg: Amount | None = None
    retired_kg: Amount | None = None
    activity: Amount | None = None

    @property
    def year(self) -> int:
        return int(self.period[:4])

    @property
    def month(self) -> date | None:
        """None for a year's record."""
        return date(self.year, int(self.period[5:]), 1) if len(self.period) > 4 else None

    @property
    def time(self) -> datetime:
        """Where it is filed: noon UTC on the period's second day, which is inside the period in every zone."""
        return datetime(self.year, self.month.month if self.month else 1, 2, 12, tzinfo=UTC)


Reading = PotScan | PotStatus | AnodeEffect | LineStatus | StackReading | MeterReading | Record
MODELS: dict[str, type[Reading]] = {model.model_fields["type"].default: model for model in Reading.__args__}


def key_of(reading: Reading) -> Key:
    if isinstance(reading, Record):
        return Key(reading.source, reading.type, reading.time, reading.period)
    item = reading.pot if isinstance(reading, PotStatus | AnodeEffect) else ""
    return Key(reading.source, reading.type, reading.time, item)


def values_of(reading: Reading) -> dict[str, Any]:
    """What a reading says, less its source, type, time and revision, spelt the same however it was sent."""
    return reading.model_dump(exclude={"source", "type", "time", "revision"}, exclude_defaults=True)


@cache
def _decoder() -> TypeAdapter[Reading]:
    return TypeAdapter(Annotated[Reading, Field(discriminator="type")])


def decode(payload: bytes) -> Reading:
    if len(payload) > MAX_READING_BYTES:
        raise Unusable(f"it has {len(payload):,} bytes, and a reading may have {MAX_READING_BYTES:,}")
    try:
        return _decoder().validate_json(payload)
    except ValidationError as error:
        if not payload.strip():
            raise Unusable("the message is empty") from None
        problems = error.errors(include_url=False)
        # `volts` is tried as a list and as an object: only the complaint about the form that was sent helps.
        telling = [p for p in problems if p["type"] not in ("list_type", "dict_type")] or problems[:1]
        more = f"; and {len(telling) - 3} more" if len(telling) > 3 else ""
        raise Unusable("; ".join(_reason(problem) for problem in telling[:3]) + more) from None


def _reason(problem: ErrorDetails) -> str:
    kind, place = problem["type"], problem["loc"]
    if kind == "union_tag_invalid" and problem["input"].get("type") == UNREADABLE:
        return f"its sender could not read it: {problem['input'].get('reason')!s:.1000}"
    if kind in ("union_tag_invalid", "union_tag_not_found"):
        return f"type = {problem['input'].get('type')!r:.60}: give one of {', '.join(MODELS)}"
    if kind == "json_invalid":
        return f"it is not JSON: {problem['ctx']['error']}"
    if len(place) < 2:
        return "a reading is a JSON object, with a type, a source and a time"
    field = f"{place[1]!s:.60}" + "".join(f"[{part!r:.60}]" for part in place[3:])
    if kind == "missing":
        return f"{field} is missing"
    if kind == "extra_forbidden":
        near = get_close_matches(field.lower(), MODELS[str(place[0])].model_fields, n=1)
        return f"a {place[0]} has no field {field!r}" + (f": did you mean {near[0]}?" if near else "")
    if kind == "timezone_aware":
        return f"{field} = {problem['input']!s:.60} has no offset from UTC: end it with Z or, for example, -05:00"
    return f"{field} = {problem['input']!r:.60}: {problem['msg'].removeprefix('Value error, ')}"
