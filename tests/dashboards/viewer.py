"""What Grafana does to a dashboard's queries before the database sees them.

The rules are those of Grafana's source: variables as in SqlDatasource.ts, and macros as in the PostgreSQL data source's
macros.go. Only what the dashboards use is here, and anything else fails the test.
"""

import re
from datetime import UTC

import psycopg

from dashboards import POSTGRES_UID, shipped

BOARDS = {name.removeprefix("potline-"): board for name, board in shipped().items()}
VARIABLE = re.compile(r"\$(\w+)|\$\{(\w+)\}")
MACRO = re.compile(r"\$(\w+)\(([^)]*)\)")
COLUMN_TYPES = {"text", "float8", "int4", "int8", "timestamptz"}


def sql_panels(board):
    return [panel for panel in BOARDS[board]["panels"] if panel["datasource"]["uid"] == POSTGRES_UID]


def _rfc3339(time):
    return time.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%S.%f").rstrip("0").rstrip(".") + "Z"


class Viewer:
    """One dashboard, open at a time range. A variable that is not chosen takes its first option, or else ""."""

    def __init__(self, db, board, start, end, **chosen):
        self.db, self.name, self.board, self.values, self.options = db, board, BOARDS[board], {}, {}
        self.macros = {"__timeFrom": f"'{_rfc3339(start)}'", "__timeTo": f"'{_rfc3339(end)}'"}
        for variable in self.board["templating"]["list"]:
            name = variable["name"]
            if variable["type"] == "custom":
                self.values[name] = chosen.get(name, variable["current"]["value"])
            elif variable["datasource"]["uid"] == POSTGRES_UID:
                assert variable["multi"] is variable["includeAll"] is False, "Grafana would add quotes of its own"
                columns, rows = self._run(variable["query"])
                assert columns == ["__text", "__value"] or len(columns) == 1
                self.options[name] = {row[0]: row[-1] for row in rows}
                self.values[name] = chosen.get(name, rows[0][-1] if rows else "")

    def expanded(self, sql):
        def value(found):
            name = found[1] or found[2]
            return self.values[name].replace("'", "''") if name in self.values else found[0]

        assert "$" not in MACRO.sub("", VARIABLE.sub(lambda m: "" if (m[1] or m[2]) in self.values else m[0], sql))
        return MACRO.sub(lambda found: self.macros[found[1]], VARIABLE.sub(value, sql))

    def _run(self, sql):
        cursor = self.db.execute(self.expanded(sql))
        assert {psycopg.postgres.types[column.type_code].name for column in cursor.description} <= COLUMN_TYPES, sql
        return [column.name for column in cursor.description], cursor.fetchall()

    def _panel(self, panel):
        (target,) = panel["targets"]
        columns, rows = self._run(target["rawSql"])
        if target["format"] == "time_series":
            assert columns[0] == "time"
            assert [row[0] for row in rows] == sorted(row[0] for row in rows), "Grafana refuses unsorted series"
        if panel["type"] == "table":
            assert {each["matcher"]["options"] for each in panel["fieldConfig"]["overrides"]} <= set(columns)
        return rows

    def everything(self):
        return {panel["title"]: self._panel(panel) for panel in sql_panels(self.name)}

    def rows(self, title):
        (panel,) = [panel for panel in sql_panels(self.name) if panel["title"].removesuffix(", per $step") == title]
        return self._panel(panel)

    def figure(self, title):
        (panel,) = [panel for panel in sql_panels(self.name) if (panel["type"], panel["title"]) == ("stat", title)]
        ((value,),) = self._panel(panel)
        return value

    def trend(self, title):
        (panel,) = [p for p in sql_panels(self.name) if p["type"] == "timeseries" and p["title"].startswith(title)]
        return self._panel(panel)

    def marks(self):
        (annotation,) = self.board["annotations"]["list"]
        columns, rows = self._run(annotation["target"]["rawSql"])
        assert columns == ["time", "timeend", "text"]
        return rows
