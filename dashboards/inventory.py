"""A year's inventory, as the stored results now stand."""

from grafana_foundation_sdk.builders.dashboard import Dashboard, TimePicker

from dashboards.frame import choice, framed
from dashboards.panels import (
    CO2E,
    FINE_CO2E,
    INTENSITY,
    MIST,
    PERCENT,
    SLATE,
    STEEL,
    TONNES,
    Panel,
    Unit,
    comparison,
    figure,
    listing,
)

_NUMBER = "'${year}'::integer"
_YEAR = f"year = {_NUMBER}"
_NOT_A_REPORT = "It does not show gaps in the data: report from `potline inventory`, which does."
_MASSES = {"Mass": Unit("suffix: t", 3), "CO2e": FINE_CO2E}
_SHARES = {"Substituted": PERCENT, "Provisional": PERCENT}


def _of_year(column: str) -> str:
    return f"SELECT {column} FROM potline.years WHERE {_YEAR}"


def _share(quality: str) -> str:
    share = f"sum(co2e_t * {quality}_pct) / nullif(sum(co2e_t), 0)"
    return f"SELECT {share} AS share_pct FROM potline.inventory WHERE counted AND {_YEAR}"


def _figures() -> list[Panel]:
    return [
        figure("Total", _NOT_A_REPORT, _of_year("co2e_t"), CO2E),
        figure("Budget", "budget_co2e_t in plant.toml.", _of_year("budget_co2e_t"), CO2E),
        figure("Aluminium", "Tapped metal, or by Faraday's law until it is recorded.", _of_year("aluminium_t"), TONNES),
        figure("Intensity", "The total over the aluminium.", _of_year("co2e_t_per_t"), INTENSITY),
        figure("Substituted", "The share of the total that fills missing data.", _share("substituted"), PERCENT),
        figure("Provisional", "The share of the total that awaits a record.", _share("provisional"), PERCENT),
    ]


def _charts() -> list[Panel]:
    return [
        comparison(
            "By month",
            "The plant's months. One with no data has no bar.",
            f"""
            SELECT to_char(first, 'YYYY-MM') AS "Month", sum(co2e_t) FILTER (WHERE gas = 'CO2') AS "CO2",
            sum(co2e_t) FILTER (WHERE gas IN ('CF4', 'C2F6')) AS "CF4 and C2F6",
            sum(co2e_t) FILTER (WHERE gas NOT IN ('CO2', 'CF4', 'C2F6')) AS "Other gases"
            FROM (SELECT make_date({_NUMBER}, n, 1) AS first FROM generate_series(1, 12) n) months
            LEFT JOIN potline.emissions_monthly ON month = first AND counted
            GROUP BY first ORDER BY first
            """,
            CO2E,
            {"CO2": SLATE, "CF4 and C2F6": STEEL, "Other gases": MIST},
        ),
        comparison(
            "By year",
            "This year is not over, and the first may not be whole.",
            """
            SELECT year || CASE WHEN ended > now() THEN ' so far' ELSE '' END AS "Year", co2e_t AS "Total",
            budget_co2e_t AS "Budget" FROM potline.years ORDER BY year
            """,
            CO2E,
            {"Total": STEEL, "Budget": SLATE},
            stacked=False,
        ),
    ]


def _rows(last_columns: str, where: str) -> str:
    return f"""
        SELECT source AS "Source", category AS "Category", gas AS "Gas", method AS "Method", mass_t AS "Mass",
        co2e_t AS "CO2e", {last_columns}
        FROM potline.inventory WHERE {where} AND {_YEAR} ORDER BY co2e_t DESC NULLS LAST, source, category, gas
    """


def dashboard() -> Dashboard:
    counted = _rows('substituted_pct AS "Substituted", provisional_pct AS "Provisional"', "counted")
    memo = _rows('memo AS "Why"', "NOT counted")
    tables = [
        listing("Inventory", _NOT_A_REPORT, counted, _MASSES | _SHARES).span(24).height(14),
        listing("Memo items", "Reported, and not in the total.", memo, _MASSES).span(24),
    ]
    about = f"A year's totals by source, gas and month. {_NOT_A_REPORT}"
    board = framed("inventory", "Annual inventory", about, [*_figures(), *_charts(), *tables], since="now/y")
    year = choice("year", "Year", "SELECT year::text FROM potline.years ORDER BY 1 DESC")
    return board.with_variable(year).timepicker(TimePicker().hidden(True)).refresh("5m")
