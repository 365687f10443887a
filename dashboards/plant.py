"""The whole plant, now."""

from grafana_foundation_sdk.builders.dashboard import Dashboard, FieldColor
from grafana_foundation_sdk.models.dashboard import FieldColorModeId

from dashboards.frame import framed, step, with_anode_effects
from dashboards.panels import CO2E, COUNT, FINE_CO2E, INTENSITY, PERCENT, RATE, Panel, bars, figure, listing
from dashboards.queries import LOCAL_NOW, SOURCE_NAME, emissions_by

_THIS_YEAR = "FROM potline.years WHERE time <= now() AND now() < ended"
_NO_RECORDS = "Sources that are known from monthly records are in months and years only."


def _now() -> list[Panel]:
    return [
        figure(
            "Emission rate",
            "Potlines, stacks and meters, over their two newest hours. It lacks the silent sources, deliveries and "
            "recorded processes.",
            "SELECT sum(co2e_t_per_h) AS rate FROM potline.emission_rates",
            RATE,
        ).span(6),
        figure(
            "Silent sources, not in the rate",
            "Potlines, stacks and meters with no result in the last three hours.",
            "SELECT count(*) - count(co2e_t_per_h) AS silent FROM potline.emission_rates",
            COUNT,
            abnormal_from=1,
        ).span(6),
        figure(
            "Alerts firing",
            "Not acknowledged, and not shelved.",
            "SELECT count(*) AS firing FROM potline.alerts WHERE resolved_at IS NULL AND state = 'firing' "
            "AND NOT shelved",
            COUNT,
            abnormal_from=1,
        ).span(6),
        figure(
            "Intensity this year",
            "Counted emissions over the aluminium made.",
            f"SELECT co2e_t_per_t {_THIS_YEAR}",
            INTENSITY,
        ).span(6),
    ]


def _so_far() -> list[Panel]:
    return [
        figure(
            "Today",
            f"Since the plant's midnight. {_NO_RECORDS}",
            f"""
            SELECT sum(co2e_t) AS co2e_t FROM potline.emissions_daily
            WHERE counted AND time > now() - interval '26 hours' AND day = {LOCAL_NOW}::date
            """,
            CO2E,
        ).span(6),
        figure(
            "This month",
            "Recorded processes join it when their record comes.",
            f"""
            SELECT sum(co2e_t) AS co2e_t FROM potline.emissions_monthly
            WHERE counted AND time > now() - interval '32 days' AND month = date_trunc('month', {LOCAL_NOW})::date
            """,
            CO2E,
        ).span(6),
        figure("This year", "The inventory's total so far.", f"SELECT co2e_t {_THIS_YEAR}", CO2E).span(6),
        figure(
            "Year's budget used",
            "Of budget_co2e_t in plant.toml, for the whole year.",
            f"SELECT 100 * co2e_t / nullif(budget_co2e_t, 0) AS used_pct {_THIS_YEAR}",
            PERCENT,
            abnormal_from=100,
        ).span(6),
    ]


def _details() -> list[Panel]:
    return [
        bars(
            "CO2e by source, per $step",
            f"The newest bar is still filling. {_NO_RECORDS}",
            emissions_by("source", "true"),
            FINE_CO2E,
        )
        # Shades of one colour cannot tell a dozen sources apart.
        .color_scheme(FieldColor().mode(FieldColorModeId.PALETTE_CLASSIC))
        .fill_opacity(45)
        .span(24)
        .height(10),
        listing(
            "Sources",
            "A dash is a figure that is not known. A meter that a stack covers counts only the gases that the stack "
            "does not measure.",
            f"""
            SELECT {SOURCE_NAME} AS "Source", co2e_t_per_h AS "Rate", co2e_t AS "This year",
            newest_reading AS "Newest reading"
            FROM potline.sources
            LEFT JOIN potline.emission_rates USING (source)
            LEFT JOIN (
                SELECT source, sum(co2e_t) AS co2e_t FROM potline.inventory
                WHERE counted AND year = extract(year FROM {LOCAL_NOW})::integer GROUP BY source
            ) this_year USING (source)
            ORDER BY co2e_t DESC NULLS LAST, source
            """,
            {"Rate": RATE, "This year": CO2E},
        ),
        listing(
            "Open alerts",
            "The newest 200. Acknowledge them in Potline's console.",
            """
            SELECT since AS "Since", kind AS "Alert",
            coalesce(source, 'plant') || coalesce(', ' || item, '') AS "Where",
            state || CASE WHEN shelved THEN ', shelved' ELSE '' END AS "State", co2e_t AS "CO2e"
            FROM potline.alerts WHERE resolved_at IS NULL ORDER BY raised_at DESC, id DESC LIMIT 200
            """,
            {"CO2e": FINE_CO2E},
        ),
    ]


def dashboard() -> Dashboard:
    about = "The smelter's greenhouse gases now, and so far this day, month and year."
    board = framed("plant", "Plant", about, [*_now(), *_so_far(), *_details()], since="now-24h")
    return with_anode_effects(board.with_variable(step()), "true", from_s=120)
