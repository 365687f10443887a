"""The kinds of panel, in one look: greys and blues for what is normal, and amber for what is not."""

from collections.abc import Mapping
from typing import NamedTuple, TypeVar, cast

from grafana_foundation_sdk.builders import barchart, common, dashboard, stat, table, timeseries
from grafana_foundation_sdk.models import common as style
from grafana_foundation_sdk.models import dashboard as model
from grafana_foundation_sdk.models.table import Options as TableOptions

from dashboards.queries import POSTGRES, PROMETHEUS, PromQL, Sql

STEEL, SLATE, MIST, AMBER, RED = "#5b8db8", "#7d8793", "#a9c4dc", "#e8a33d", "#d9534f"
MISSING = "no data"


class Unit(NamedTuple):
    """Grafana would scale its own units of mass, so ours are suffixes."""

    name: str
    decimals: int


COUNT, PERCENT, SECONDS = Unit("locale", 0), Unit("percent", 1), Unit("suffix: s", 0)
TONNES, CO2E, FINE_CO2E = Unit("suffix: t", 0), Unit("suffix: t CO2e", 0), Unit("suffix: t CO2e", 2)
RATE, INTENSITY = Unit("suffix: t CO2e/h", 2), Unit("suffix: t CO2e/t Al", 3)
AMOUNT, AGE = Unit("none", 2), Unit("s", 1)

Panel = stat.Panel | table.Panel | timeseries.Panel | barchart.Panel
_P = TypeVar("_P", stat.Panel, table.Panel, timeseries.Panel, barchart.Panel)


def _asking(panel: _P, title: str, about: str, query: Sql | PromQL, *, instant: bool = False) -> _P:
    panel.title(title).description(about).no_value(MISSING)
    if isinstance(query, Sql):
        return panel.datasource(POSTGRES).with_target(query)
    return panel.datasource(PROMETHEUS).with_target(query.query().instant() if instant else query.query().range())


def _colour(name: str) -> dict[str, str]:
    return {"mode": "fixed", "fixedColor": name}


def _coloured(panel: _P, colours: Mapping[str, str]) -> _P:
    for name, colour in colours.items():
        panel.override_by_name(name, [model.DynamicConfigValue("color", _colour(colour))])
    return panel


def _legend() -> common.VizLegendOptions:
    legend = common.VizLegendOptions().show_legend(True).display_mode(style.LegendDisplayMode.LIST)
    return legend.placement(style.LegendPlacement.BOTTOM)


def _tooltip() -> common.VizTooltipOptions:
    return common.VizTooltipOptions().mode(style.TooltipDisplayMode.MULTI).sort(style.SortOrder.DESCENDING)


def figure(
    title: str,
    about: str,
    query: str | PromQL,
    unit: Unit,
    *,
    abnormal_from: float | None = None,
    normal_from: float | None = None,
) -> stat.Panel:
    """One number. It takes the last value, and not the last that is not null, so that missing shows as missing."""
    steps = [model.Threshold(None, "text" if normal_from is None else AMBER)]
    steps += [model.Threshold(at, hue) for at, hue in ((normal_from, "text"), (abnormal_from, AMBER)) if at is not None]
    return (
        _asking(stat.Panel(), title, about, Sql(query) if isinstance(query, str) else query, instant=True)
        .span(4)
        .height(4)
        .unit(unit.name)
        .decimals(unit.decimals)
        .graph_mode(style.BigValueGraphMode.NONE)
        .color_mode(style.BigValueColorMode.VALUE)
        .reduce_options(common.ReduceDataOptions().calcs(["last"]))
        .thresholds(dashboard.ThresholdsConfig().mode(model.ThresholdsMode.ABSOLUTE).steps(steps))
    )


def nameplate() -> stat.Panel:
    """Heads every dashboard, so that no screenshot of simulated data lacks the word."""
    query = """
        SELECT CASE WHEN simulated THEN 'SIMULATED DATA · ' ELSE '' END || name || ' · ' || timezone || ' · ' || gwp
        AS plant FROM potline.plant
    """
    simulated = model.DashboardRegexMapOptions("^(SIMULATED DATA.*)$", model.ValueMappingResult(color=AMBER))
    return (
        figure("", "", query, AMOUNT)
        .span(24)
        .height(2)
        .transparent(True)
        .text(common.VizTextDisplayOptions().value_size(20))
        .reduce_options(common.ReduceDataOptions().calcs(["last"]).fields("/^plant$/"))
        .mappings([model.RegexMap(simulated)])
    )


def _trend(title: str, about: str, query: Sql | PromQL, unit: Unit, colours: Mapping[str, str]) -> timeseries.Panel:
    shades = dashboard.FieldColor().mode(model.FieldColorModeId.SHADES).fixed_color(STEEL)
    panel = _asking(timeseries.Panel(), title, about, query).span(12).height(8).color_scheme(shades)
    panel.unit(unit.name).decimals(unit.decimals).legend(_legend()).tooltip(_tooltip()).span_nulls(False)
    return _coloured(panel, colours)


def bars(
    title: str, about: str, sql: str, unit: Unit, colours: Mapping[str, str] = {}, *, stacked: bool = True
) -> timeseries.Panel:
    """A bar for each period, from its start. A line would bridge the periods that have no row."""
    return (
        _trend(title, about, Sql(sql, "time_series"), unit, colours)
        .draw_style(style.GraphDrawStyle.BARS)
        .bar_alignment(style.BarAlignment.AFTER)
        .fill_opacity(80 if stacked else 40)
        .show_points(style.VisibilityMode.NEVER)
        .axis_soft_min(0)
        .stacking(common.StackingConfig().mode(style.StackingMode.NORMAL if stacked else style.StackingMode.NONE))
    )


def points(title: str, about: str, sql: str, unit: Unit, colours: Mapping[str, str] = {}) -> timeseries.Panel:
    panel = _trend(title, about, Sql(sql, "time_series"), unit, colours)
    return panel.draw_style(style.GraphDrawStyle.POINTS).point_size(4)


def lines(title: str, about: str, query: PromQL, unit: Unit, colours: Mapping[str, str] = {}) -> timeseries.Panel:
    return _trend(title, about, query, unit, colours).span(8).show_points(style.VisibilityMode.NEVER).axis_soft_min(0)


def comparison(
    title: str, about: str, sql: str, unit: Unit, colours: Mapping[str, str], *, stacked: bool = True
) -> barchart.Panel:
    """Bars named by the first column, which is text."""
    panel = _asking(barchart.Panel(), title, about, Sql(sql)).span(12).height(9).unit(unit.name).decimals(unit.decimals)
    panel.stacking(style.StackingMode.NORMAL if stacked else style.StackingMode.NONE).axis_soft_min(0)
    return _coloured(panel.legend(_legend()).tooltip(_tooltip()).show_value(style.VisibilityMode.NEVER), colours)


def listing(title: str, about: str, sql: str, units: Mapping[str, Unit]) -> table.Panel:
    panel = _asking(table.Panel(), title, about, Sql(sql)).span(12).height(9).no_value("–").show_header(True)
    cast(TableOptions, panel.build().options).footer = None  # a default of the SDK that Grafana's schema has dropped
    for column, (name, decimals) in units.items():
        settings = {"unit": name, "decimals": decimals}
        panel.override_by_name(column, [model.DynamicConfigValue(*setting) for setting in settings.items()])
    return panel
