"""What is valid in plant.toml, and still likely to leave a figure lacking or wrong."""

from collections.abc import Iterator

from factors.fuels import REGIONS
from streams.meters.fuel import check_fuel, co2_against_published, usual_hhv
from streams.plant.model import Plant, named


def advice(plant: Plant) -> Iterator[str]:
    if not plant.sources:
        yield "there is no source: add a [[potline]], [[stack]], [[meter]] or [[process]]"
    if plant.site.region not in REGIONS and any(not (m.factors or m.carbon_content) for m in plant.meter):
        yield f"region {plant.site.region!r} is no Canadian province, and the built-in fuel factors are Canada's"
    for line in plant.potline:
        if line.soderberg and line.binder_pct is None:
            yield f"{named(line)}: binder_pct has no default, so its anode CO2 waits for a record that gives it"
    for meter in plant.meter:
        for gas in check_fuel(plant.site, meter):
            yield f"{named(meter)}: {meter.fuel} has no {gas} factor, so its {gas} will be a gap: add one to factors"
        published = usual_hhv(plant.site, meter.model_copy(update={"hhv": None}))
        if meter.hhv and published and not published / 2 < meter.hhv < published * 2:
            yield f"{named(meter)}: hhv = {meter.hhv:g} {meter.hhv_unit} is far from the published {published:.4g}"
        if (times := co2_against_published(plant.site, meter)) is not None and not 0.5 < times < 2:
            yield f"{named(meter)}: its CO2 factor is {times:.3g} times the published one: check its unit"
        for stack in plant.stack:
            if meter.parent in stack.covers and meter.id not in stack.covers:
                yield f"{named(stack)} covers {meter.parent!r} less its sub-meter {meter.id!r}, which still counts"
        if meter.kind == "register" and not meter.max_per_hour:
            yield f"{named(meter)}: with no max_per_hour, a leap of the register counts until it falls back"
    for fuel in sorted({row.fuel for row in plant.site.factor_rows} - {meter.fuel for meter in plant.meter}):
        yield f"factor_tables has rows for {fuel!r}, which no meter burns"
