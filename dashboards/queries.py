"""Queries, and the SQL that keeps them within Grafana's time range.

A variable with one value goes into SQL as '${name}': the data source doubles its single quotes. Do not use
${name:sqlstring}, which also puts a backslash before a double quote, so that PostgreSQL looks for another name.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from grafana_foundation_sdk.builders import prometheus
from grafana_foundation_sdk.cog.builder import Builder
from grafana_foundation_sdk.cog.runtime import UnknownDataquery
from grafana_foundation_sdk.cog.variants import Dataquery
from grafana_foundation_sdk.models.common import DataSourceRef

from dashboards import POSTGRES_TYPE, POSTGRES_UID, PROMETHEUS_TYPE, PROMETHEUS_UID

POSTGRES = DataSourceRef(POSTGRES_TYPE, POSTGRES_UID)
PROMETHEUS = DataSourceRef(PROMETHEUS_TYPE, PROMETHEUS_UID)

HOURS_UP_TO_DAYS, DAYS_UP_TO_DAYS = 14, 93

FROM, TO = "$__timeFrom()::timestamptz", "$__timeTo()::timestamptz"
ZONE = "(SELECT timezone FROM potline.plant)"
LOCAL_NOW = f"(now() AT TIME ZONE {ZONE})"
STEP = (
    f"CASE WHEN {TO} - {FROM} <= interval '{HOURS_UP_TO_DAYS} days' THEN 'hour' "
    f"WHEN {TO} - {FROM} <= interval '{DAYS_UP_TO_DAYS} days' THEN 'day' ELSE 'month' END"
)
LATEST = f"time >= greatest({FROM}, {TO} - interval '{DAYS_UP_TO_DAYS} days') AND time < {TO}"
"""For rows that have no sums by day: those of the range, or of its end if it is long."""
LATEST_NOTE = f"Of a longer range, only the last {DAYS_UP_TO_DAYS} days."
SOURCE_NAME = "CASE WHEN name = source THEN name ELSE name || ' (' || source || ')' END"
"""Names need not differ, and Grafana drops a choice whose text is another's."""

Step = Literal["hour", "day", "month"]

_LOCAL_FROM = f"({FROM} AT TIME ZONE {ZONE})"
_REACHES_RANGE: Mapping[Step, str] = {
    "hour": f"time > {FROM} - interval '1 hour'",
    "day": f"time > {FROM} - interval '26 hours' AND day >= {_LOCAL_FROM}::date",
    "month": f"time > {FROM} - interval '32 days' AND month >= date_trunc('month', {_LOCAL_FROM})::date",
}


def periods(columns: str, where: str, *, hour: str | None, day: str, month: str) -> str:
    """A subquery of the whole hours, days or months that the range touches, from the view that suits its length.

    The choice is a constant once the macros are expanded, so PostgreSQL plans and reads one view only.
    """
    views: Mapping[Step, str | None] = {"hour": hour, "day": day, "month": month}
    chosen = STEP if hour else STEP.replace("'hour'", "'day'")
    branches = (
        f"SELECT time, {columns} FROM potline.{view}\n"
        f"WHERE {chosen} = '{step}'\nAND {_REACHES_RANGE[step]} AND time < {TO} AND {where}"
        for step, view in views.items()
        if view
    )
    return "(\n" + "\nUNION ALL\n".join(branches) + "\n) periods"


def emissions_by(name: str, where: str) -> str:
    """A series of counted CO2e for each value of the column `name`."""
    rows = periods(
        f"{name}, co2e_t",
        f"counted AND {where}",
        hour="emissions_hourly",
        day="emissions_daily",
        month="emissions_monthly",
    )
    return f"SELECT time, {name} AS metric, sum(co2e_t) AS value FROM {rows} GROUP BY 1, 2 ORDER BY 1, 2"


def tidy(sql: str) -> str:
    return "\n".join(line.strip() for line in sql.strip().splitlines())


@dataclass(frozen=True)
class Sql(Builder[Dataquery]):
    """The SDK has no builder for PostgreSQL."""

    text: str
    format: Literal["table", "time_series"] = "table"

    def build(self) -> Dataquery:
        query = {"refId": "A", "datasource": POSTGRES, "editorMode": "code", "rawQuery": True}
        return UnknownDataquery(query | {"format": self.format, "rawSql": tidy(self.text)})


@dataclass(frozen=True)
class PromQL:
    text: str
    legend: str = "__auto"

    def query(self) -> prometheus.Dataquery:
        return prometheus.Dataquery().ref_id("A").datasource(PROMETHEUS).expr(self.text).legend_format(self.legend)
