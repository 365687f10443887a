"""Whether a well-formed reading makes sense for this plant."""

from datetime import datetime

from streams.calendar import HOUR
from streams.emissions import CannotCompute
from streams.fields import AnodeParameters
from streams.meters.fuel import usual_hhv
from streams.plant.meter import Meter
from streams.plant.model import Plant, Source, section_of
from streams.plant.potline import Potline
from streams.plant.process import Process
from streams.plant.source import choices
from streams.plant.stack import Stack
from streams.processes import AMOUNTS, Period
from streams.readings import (
    AnodeEffect,
    LineStatus,
    MeterReading,
    PotScan,
    PotStatus,
    Reading,
    Record,
    StackReading,
    Unusable,
    values_of,
)
from streams.records import Records

CLOCK_SKEW = HOUR


def record_fields(source: Potline | Process) -> list[str]:
    """The amounts, then the parameters."""
    if isinstance(source, Process):
        return [*AMOUNTS[source.kind], *source.parameters]
    ducts = ["duct_cf4_kg", "duct_c2f6_kg"] if source.pfc_method == "measured" else []
    anodes = [name for name in AnodeParameters.model_fields if ("anode" in name) != source.soderberg]
    return ["aluminium_t", *ducts, "current_efficiency_pct", *anodes]


class Admission:
    """Each rule depends on the reading and the plant alone, so the order of arrival changes no verdict."""

    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self._feeds = {line.id: line.feeds(plant.calendar) for line in plant.potline}
        self._usual_hhv = {meter.id: usual_hhv(plant.site, meter) for meter in plant.meter}

    def check(self, reading: Reading, now: datetime) -> None:
        source = self.plant.sources.get(reading.source)
        if source is None:
            remedy = choices(reading.source, self.plant.sources)
            raise Unusable(f"source {reading.source!r} is not in plant.toml: {remedy}")
        if reading.type == "record":
            self._record(reading, source, now)
            return
        if reading.time > now + CLOCK_SKEW:
            raise Unusable(f"time = {reading.time.isoformat()} is in the future: check the sender's clock and zone")
        match reading, source:
            case PotScan() | PotStatus() | AnodeEffect() | LineStatus(), Potline():
                self._potline(reading, source)
            case StackReading(), Stack():
                _stack(reading, source)
            case MeterReading(), Meter():
                _meter(reading, source, self._usual_hhv[source.id])
            case _:
                raise Unusable(f"{source.id!r} is a {section_of(source)}, which takes no {reading.type}")

    def _potline(self, reading: PotScan | PotStatus | AnodeEffect | LineStatus, line: Potline) -> None:
        if reading.type != "pot_status":
            wanted = "voltage" if isinstance(reading, PotScan) else "events"
            feeds = self._feeds[line.id]
            feed = next(feed for span, feed in feeds if span.holds(reading.time)) if feeds[1:] else line.feed
            if feed != wanted:
                raise Unusable(
                    f"{line.id!r} has feed = {feed!r} at that time, and a {reading.type} needs feed = {wanted!r}: "
                    "a [[potline.change]] sets the feed from a date"
                )
        if reading.type == "line_status":
            if (reading.pots_operating or 0) > len(line.pots):
                raise Unusable(
                    f"pots_operating = {reading.pots_operating:g}, and {line.id!r} has {len(line.pots)} pots"
                )
        elif isinstance(reading, PotScan) and not isinstance(reading.volts, dict):
            if len(reading.volts) != len(line.pots):
                raise Unusable(
                    f"volts has {len(reading.volts)} values, and {line.id!r} has {len(line.pots)} pots: "
                    "give one for each, with null where it is missing"
                )
        elif (
            unknown := (set(map(str, reading.volts)) if isinstance(reading, PotScan) else {reading.pot})
            - line.pot_names
        ):
            raise Unusable(
                f"{line.id!r} has no pot {min(unknown)!r:.60}: its pots are {line.pots[0]!r} to {line.pots[-1]!r}"
            )

    def _record(self, record: Record, source: Source, now: datetime) -> None:
        start = self.plant.calendar.month(record.month) if record.month else self.plant.calendar.year(record.year)
        if start.start > now + CLOCK_SKEW:
            raise Unusable(f"period = {record.period!r} is in the future")
        if not isinstance(source, Potline | Process):
            raise Unusable(f"{source.id!r} is a {section_of(source)}, which takes no record")
        fields = set(record_fields(source))
        if foreign := values_of(record).keys() - fields - {"period"}:
            raise Unusable(
                f"{min(foreign)} does not apply to {source.id!r}, whose fields are {', '.join(sorted(fields))}"
            )
        if isinstance(source, Process):
            period = Period(source, Records([record]), record.month)
            try:
                period.check()
                # A month may take its parameters from the year's record, which can come later.
                if record.month is None or not source.parameters:
                    period.terms()
            except CannotCompute as error:
                raise Unusable(str(error)) from None


def _stack(reading: StackReading, stack: Stack) -> None:
    if reading.status != "ok" or not reading.operating_fraction:
        return  # none of its values is used, and an analyser that is off or in calibration shows anything
    ranges: dict[str, tuple[float, float, str]]
    ranges = {gas.lower(): (0, 100 if unit == "%" else 1e6, unit) for gas, unit in stack.gases.items()}
    ranges |= {"flow": (0, 1e12, stack.flow_unit), "moisture_pct": (0, 99, "%")}
    ranges |= {"temperature_c": (-80, 1500, "°C"), "pressure_kpa": (40, 300, "kPa, absolute")}
    for name, (low, high, unit) in ranges.items():
        if (value := getattr(reading, name)) is not None and not low <= value <= high:
            raise Unusable(f"{name} = {value:g} is impossible: it is from {low:g} to {high:g} {unit}")
    # Where one is null, a sensor has failed and the flow is missing. Where it is not sent at all, it never will be.
    half = len(reading.model_fields_set & {"temperature_c", "pressure_kpa"}) == 1
    half &= (reading.temperature_c, reading.pressure_kpa) != (None, None)
    if half and stack.flow_conditions is None and reading.flow is not None:
        raise Unusable(
            "flow at actual conditions needs both temperature_c and pressure_kpa: send both, or set "
            'flow_conditions = "reference" if the flow is already normalised'
        )


def _meter(reading: MeterReading, meter: Meter, usual: float | None) -> None:
    if reading.hhv and not meter.hhv_unit:
        raise Unusable(f'it has an hhv, and {meter.id!r} has no hhv_unit: add one to plant.toml, such as "MJ/m3"')
    if reading.hhv and not (usual / 3 <= reading.hhv <= usual * 3 if usual else reading.hhv > 1e-9):
        raise Unusable(
            f"hhv = {reading.hhv:g} {meter.hhv_unit} is far from that of {meter.fuel}: check hhv_unit, "
            "or give the fuel's usual hhv in plant.toml"
        )
    if reading.operating_fraction != 1 and meter.kind != "rate":
        raise Unusable(f"operating_fraction is for rates, and {meter.id!r} has kind = {meter.kind!r}")
    if reading.value is None or reading.status != "ok" or not reading.operating_fraction:
        return
    if reading.value < 0:
        raise Unusable(f"value = {reading.value:g} is negative: send null for a missing value")
    if meter.kind == "rate" and meter.max_per_hour and reading.value * meter.amount_per_hour > meter.max_per_hour:
        raise Unusable(f"value = {reading.value:g} {meter.unit} is more than max_per_hour = {meter.max_per_hour:g}")
