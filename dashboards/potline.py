"""One potline: its anode effects, and the pots behind them."""

from grafana_foundation_sdk.builders.dashboard import Dashboard

from dashboards.frame import framed, source_of_kind, step, with_anode_effects
from dashboards.panels import (
    COUNT,
    FINE_CO2E,
    MIST,
    SECONDS,
    SLATE,
    STEEL,
    Panel,
    Unit,
    bars,
    figure,
    listing,
    points,
)
from dashboards.queries import LATEST, LATEST_NOTE, emissions_by, periods

_LINE = "source = '${potline}'"
_PERIODS = periods(
    "cell_days, current_ka, anode_effects, anode_effect_minutes, overvoltage_vs",
    _LINE,
    hour="potlines_hourly",
    day="potlines_daily",
    month="potlines_monthly",
)
_WHOLE = "Over the whole hours, days or months that the range touches."
_FREQUENCY = "sum(anode_effects) / nullif(sum(cell_days), 0)"
_MINUTES = "sum(anode_effect_minutes) / nullif(sum(cell_days), 0)"
_OVERVOLTAGE = "1000 * sum(overvoltage_vs) / nullif(86400 * sum(cell_days), 0)"
_CURRENT = "sum(current_ka * cell_days) / nullif(sum(cell_days), 0)"

PER_CELL_DAY, MINUTES_PER_CELL_DAY = Unit("suffix: /cell-day", 3), Unit("suffix: min/cell-day", 3)
MILLIVOLTS, KILOAMPERES = Unit("suffix: mV", 2), Unit("suffix: kA", 1)


def _figures() -> list[Panel]:
    figures = (
        ("Anode effects", "sum(anode_effects)::float8", COUNT),
        ("Frequency", _FREQUENCY, PER_CELL_DAY),
        ("Anode-effect minutes", _MINUTES, MINUTES_PER_CELL_DAY),
        ("Overvoltage", _OVERVOLTAGE, MILLIVOLTS),
        ("Line current", _CURRENT, KILOAMPERES),
        ("Cell-days observed", "sum(cell_days)", COUNT),
    )
    return [figure(title, _WHOLE, f"SELECT {sums} AS value FROM {_PERIODS}", unit) for title, sums, unit in figures]


def _series(name: str, sums: str) -> str:
    return f'SELECT time, {sums} AS "{name}" FROM {_PERIODS} GROUP BY 1 ORDER BY 1'


def _trends() -> list[Panel]:
    gap = "A period with no readings has no mark."
    return [
        bars("Frequency, per $step", gap, _series("Effects", _FREQUENCY), PER_CELL_DAY),
        bars("Anode-effect minutes, per $step", gap, _series("Minutes", _MINUTES), MINUTES_PER_CELL_DAY),
        bars(
            "CO2e by gas, per $step",
            "Anode CO2, and the PFCs of anode effects. Provisional until the month's record of metal comes.",
            emissions_by("gas", _LINE),
            FINE_CO2E,
            {"CO2": SLATE, "CF4": STEEL, "C2F6": MIST},
        ),
        points("Line current, per $step", gap, _series("Current", _CURRENT), KILOAMPERES),
    ]


def _pots() -> list[Panel]:
    return [
        listing(
            "Worst pots",
            f"The 15 with the most time in counted anode effects. {LATEST_NOTE}",
            f"""
            SELECT pot AS "Pot", count(*) AS "Effects", sum(duration_s) AS "Duration", max(duration_s) AS "Longest",
            sum(co2e_t) AS "CO2e"
            FROM potline.anode_effects WHERE {_LINE} AND counted AND {LATEST}
            GROUP BY pot ORDER BY 3 DESC, pot LIMIT 15
            """,
            {"Duration": SECONDS, "Longest": SECONDS, "CO2e": FINE_CO2E},
        ).span(8),
        listing(
            "Latest anode effects",
            f"The newest 100. One with no recovery seen is going on, or its voltages stopped. {LATEST_NOTE}",
            f"""
            SELECT time AS "Start", pot AS "Pot", duration_s AS "Duration", peak_v AS "Peak", co2e_t AS "CO2e",
            concat_ws(', ', CASE WHEN NOT recovered THEN 'no recovery seen' END,
            CASE WHEN NOT counted THEN 'not counted' END) AS "Note"
            FROM potline.anode_effects WHERE {_LINE} AND {LATEST} ORDER BY time DESC, pot LIMIT 100
            """,
            {"Duration": SECONDS, "Peak": Unit("suffix: V", 1), "CO2e": FINE_CO2E},
        ).span(10),
        listing(
            "Pots starting or out",
            "As they are now, whatever the range.",
            f"""
            SELECT pot AS "Pot", status AS "Status", time AS "Since" FROM potline.pot_statuses
            WHERE {_LINE} AND time <= now() AND (ended IS NULL OR ended > now()) ORDER BY time DESC, pot
            """,
            {},
        ).span(6),
    ]


def dashboard() -> Dashboard:
    about = "A potline's anode effects, current and emissions, and its worst pots."
    board = framed("line", "Potline", about, [*_figures(), *_trends(), *_pots()], since="now-24h")
    return with_anode_effects(board.with_variable(source_of_kind("potline")).with_variable(step()), _LINE, from_s=60)
