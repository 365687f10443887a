"""What surrounds the panels: the dashboard itself, its variables and its annotations."""

from collections.abc import Sequence

from grafana_foundation_sdk.builders import dashboard
from grafana_foundation_sdk.models import dashboard as model

from dashboards.panels import AMBER, Panel, nameplate
from dashboards.queries import LATEST, POSTGRES, SOURCE_NAME, STEP, Sql, tidy

TAG = "potline"
MOST_ANNOTATIONS = 300


def framed(name: str, title: str, about: str, panels: Sequence[Panel], *, since: str) -> dashboard.Dashboard:
    others = dashboard.DashboardLink("Potline").type(model.DashboardLinkType.DASHBOARDS).tags([TAG])
    board = dashboard.Dashboard(title).uid(f"potline-{name}").description(about).tags([TAG]).link(others)
    # No zone means Grafana's default, which the compose file sets to the plant's. `potline grafana push` fills it in.
    board.timezone("").time(since, "now").refresh("1m").tooltip(model.DashboardCursorSync.CROSSHAIR)
    for number, panel in enumerate([nameplate(), *panels], 1):
        board.with_panel(panel.id(number))
    return board


def built(board: dashboard.Dashboard) -> model.Dashboard:
    """Less two of the SDK's defaults: it hides links and switches in a menu, and makes every variable an interval."""
    result = board.build()
    for link in result.links or []:
        link.placement = None  # type: ignore[assignment]
    for annotation in result.annotations.list_val or []:
        annotation.placement = None  # type: ignore[assignment]
    for variable in result.templating.list_val or []:
        variable.auto = variable.auto_min = variable.auto_count = None
    return result


def choice(name: str, label: str, sql: str) -> dashboard.QueryVariable:
    variable = dashboard.QueryVariable(name).label(label).datasource(POSTGRES).query(tidy(sql))
    return variable.refresh(model.VariableRefresh.ON_DASHBOARD_LOAD).allow_custom_value(False)


def source_of_kind(kind: str) -> dashboard.QueryVariable:
    """A variable named after the kind."""
    sql = f"SELECT {SOURCE_NAME} AS __text, source AS __value FROM potline.sources WHERE kind = '{kind}' ORDER BY 2"
    return choice(kind, kind.capitalize(), sql)


def step() -> dashboard.QueryVariable:
    """For titles only. A query works out its own step, so that it is never run with that of the range before."""
    variable = choice("step", "Step", f"SELECT {STEP} AS step").hide(model.VariableHide.HIDE_VARIABLE)
    return variable.refresh(model.VariableRefresh.ON_TIME_RANGE_CHANGED)


def with_anode_effects(board: dashboard.Dashboard, where: str, *, from_s: int) -> dashboard.Dashboard:
    """Marks the longest effects on every trend. Grafana shows an annotation's text as HTML."""
    sql = f"""
        SELECT time, ended AS timeend,
        replace(replace(source || ', pot ' || pot, '&', '&amp;'), '<', '&lt;') || ': ' || round(duration_s) || ' s'
        || coalesce(', ' || round(1000 * co2e_t) || ' kg CO2e', '')
        || CASE WHEN counted THEN '' ELSE ', not counted' END AS text
        FROM potline.anode_effects
        WHERE {where} AND {LATEST} AND duration_s >= '${{shortest_s}}'::float8
        ORDER BY duration_s DESC, time LIMIT {MOST_ANNOTATIONS}
    """
    shortest = dashboard.CustomVariable("shortest_s").label("Mark effects from (s)").values("0,30,60,120,300")
    shortest.current(model.VariableOption(True, str(from_s), str(from_s))).allow_custom_value(False)
    marks = dashboard.AnnotationQuery().name("Anode effects").datasource(POSTGRES).icon_color(AMBER).target(Sql(sql))
    return board.with_variable(shortest).annotation(marks)
