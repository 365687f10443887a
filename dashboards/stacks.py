"""Stacks and fuels."""

from grafana_foundation_sdk.builders.dashboard import Dashboard

from dashboards.frame import choice, framed, source_of_kind, step
from dashboards.panels import (
    AMBER,
    AMOUNT,
    FINE_CO2E,
    MIST,
    PERCENT,
    RED,
    SLATE,
    STEEL,
    Panel,
    Unit,
    bars,
    figure,
    listing,
    points,
)
from dashboards.queries import FROM, LATEST, LATEST_NOTE, TO, emissions_by, periods

_STACK, _METER = "source = '${stack}'", "source = '${meter}'"
_STACK_TIME = periods(
    "valid_s, substituted_s, missing_s, off_s", _STACK, hour=None, day="stacks_daily", month="stacks_monthly"
)
_STATES = {"valid": STEEL, "provisional": MIST, "substituted": AMBER, "missing": RED, "off": SLATE}
_WHOLE = "Over the whole days or months that the range touches, up to the stack's newest reading."
_PARAMETERS = f"""
    SELECT DISTINCT parameter || coalesce(' (' || unit || ')', '') AS __text, parameter AS __value
    FROM potline.stacks_hourly
    WHERE {_STACK} AND time > (SELECT newest_reading - interval '2 days' FROM potline.sources WHERE {_STACK})
    ORDER BY 2
"""
HOURS = Unit("suffix: h", 1)


def _hours(state: str) -> str:
    return f"SELECT sum({state}_s) / 3600 AS hours FROM {_STACK_TIME}"


def _stack() -> list[Panel]:
    availability = "100 * sum(valid_s) / nullif(sum(valid_s + substituted_s + missing_s), 0)"
    states = ", ".join(f"{state}_s / 3600 AS {state}" for state in ("valid", "substituted", "missing", "off"))
    return [
        figure(
            "Stack availability",
            f"Valid time over operating time. {_WHOLE}",
            f"SELECT {availability} AS availability_pct FROM {_STACK_TIME}",
            PERCENT,
        ).span(6),
        figure("Valid time", _WHOLE, _hours("valid"), HOURS).span(6),
        figure("Substituted time", _WHOLE, _hours("substituted"), HOURS).span(6),
        figure("Missing time", _WHOLE, _hours("missing"), HOURS, abnormal_from=0.01).span(6),
        points(
            "Hourly means of $parameter",
            f"A missing hour has no point. {LATEST_NOTE}",
            f"""
            SELECT time, state AS metric, value FROM potline.stacks_hourly
            WHERE {_STACK} AND parameter = '${{parameter}}' AND {LATEST} ORDER BY 1
            """,
            AMOUNT,
            _STATES,
        ).span(24),
        bars(
            "Stack CO2e, per $step",
            "By how it was obtained.",
            emissions_by("quality", _STACK),
            FINE_CO2E,
            _STATES | {"measured": STEEL},
        ),
        bars(
            "Stack time by state",
            "Each day, or each month of a long range. An hour takes the worst state of its parameters.",
            f"SELECT time, {states} FROM {_STACK_TIME} ORDER BY 1",
            HOURS,
            _STATES,
        ),
    ]


def _fuels() -> list[Panel]:
    used = periods("quantity, net_quantity", _METER, hour="meters_hourly", day="meters_daily", month="sources_monthly")
    return [
        bars(
            "$meter, per $step",
            "In the unit that the legend gives. The net quantity is less the sub-meters, and one hour of it can be "
            "negative.",
            f"""
            SELECT time, part || ', ' || unit AS metric, value
            FROM {used}, (SELECT unit FROM potline.sources WHERE {_METER}) meter,
            LATERAL (VALUES ('metered', quantity), ('net', net_quantity)) parts (part, value)
            ORDER BY 1, 2
            """,
            AMOUNT,
            stacked=False,
        ),
        bars(
            "CO2e by meter, per $step",
            "Only what counts: no biomass CO2, electricity, invoices, or gas that a stack measures.",
            emissions_by("source", "source IN (SELECT source FROM potline.sources WHERE kind = 'meter')"),
            FINE_CO2E,
        ),
        listing(
            "Register faults",
            "The newest 100 steps of any register that were no plain rise, with the quantity counted for each.",
            f"""
            SELECT time AS "From", ended AS "To", source AS "Meter", f.kind AS "Fault", quantity AS "Counted",
            unit AS "Unit"
            FROM potline.register_faults f JOIN potline.sources USING (source)
            WHERE time < {TO} AND ended >= {FROM} ORDER BY time DESC, source LIMIT 100
            """,
            {"Counted": AMOUNT},
        ).span(24),
    ]


def dashboard() -> Dashboard:
    about = "Stack monitors with valid, substituted and missing time told apart, and fuel meters."
    board = framed("stacks", "Stacks and fuels", about, [*_stack(), *_fuels()], since="now-7d")
    parameter = choice("parameter", "Parameter", _PARAMETERS)
    return board.variables([source_of_kind("stack"), parameter, source_of_kind("meter"), step()])
