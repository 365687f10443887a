"""Charts over time, drawn by pygal as SVG that holds no style and no script: the style sheet gives them their look."""

import math
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from markupsafe import Markup

from services.web.console.view import View
from streams.calendar import DAY, Span

_STEPS_S = (10, 15, 30, 60, 120, 300, 600, 1800, 3600, 7200, 10_800, 21_600, 43_200)
_LABEL_PX = 76


class Bar(NamedTuple):
    """A bar of no value is as high as the chart, to mark time that has no figure."""

    span: Span
    value: float | None
    hint: str = ""


Points = Sequence[tuple[datetime, float | None]]


def _y_ticks(top: float) -> list[float]:
    """From zero to a round number."""
    top = top if top > 0 else 1
    power = 10.0 ** math.floor(math.log10(top / 4))
    step = next(power * times for times in (1, 2, 5, 10) if power * times * 4.5 >= top)
    return [step * number for number in range(math.ceil(top / step - 1e-9) + 1)]


def _x_ticks(view: View, span: Span) -> list[tuple[datetime, str]]:
    words, calendar = view.words, view.plant.calendar
    least_s = span.seconds * _LABEL_PX / (view.width - 60)
    if span.seconds > 100 * 86_400:
        months = list(calendar.months(span))[:: math.ceil(least_s / (62 * 86_400))]
        return [(calendar.midnight(month) + 15 * DAY, words.month(month, short=True)) for month in months]
    first = calendar.day_of(span.start)
    days = [calendar.midnight(first + n * DAY) for n in range(math.ceil(span.seconds / 86_400) + 1)]
    if (step_s := next((step for step in _STEPS_S if step >= least_s), None)) is None:
        return [(day, words.day(day)) for day in days[:: math.ceil(least_s / 86_400)]]
    starts, length_s = [hour.start for hour in calendar.hours(span)], 3600
    if step_s > 3600:
        # Adding to a local time moves the clock's hands, so ticks stay on round hours when the clocks change.
        starts, length_s = [day.astimezone(words.zone) for day in days], 86_400
    steps = (timedelta(seconds=seconds) for seconds in range(0, length_s, step_s))
    times = [time for step in steps for start in starts if span.holds(time := start + step)]
    return sorted((t, words.day(t) if t in days else words.clock(t, seconds=step_s < 60)) for t in times)


def _chart(kind: str, view: View, span: Span, height: int, ticks: list[float]) -> Any:
    import pygal  # type: ignore[import-untyped]

    decimals = max(0, -math.floor(math.log10(ticks[1]) + 1e-9))
    room = 8 if view.width > 700 else 0  # wide charts lie one above the other, and their time axes line up
    return getattr(pygal, kind)(
        width=view.width,
        height=height,
        css=(),
        js=(),
        style=pygal.style.Style(label_font_size=12, major_label_font_size=12),
        margin=6,
        margin_right=10,
        show_legend=False,
        show_dots=False,
        allow_interruptions=True,
        truncate_label=-1,
        no_data_text="",
        range=(0, ticks[-1]),
        xrange=(0, span.seconds),
        x_labels=[{"value": _x(span, time), "label": text} for time, text in _x_ticks(view, span) if span.holds(time)],
        y_labels=[{"value": tick, "label": view.words.number(tick, decimals).rjust(room)} for tick in ticks],
    )


def _x(span: Span, time: datetime) -> float:
    return min(max(time.timestamp() - span.start.timestamp(), 0), span.seconds)


def _svg(chart: Any, series: Sequence[str], label: str, *, dense: bool = False) -> Markup:
    """Keeps the plot alone. Each series gets its name as its class, and each bar's hint becomes its tooltip."""
    from pygal.etree import etree  # type: ignore[import-untyped]

    plot = next(group for group in chart.render_tree().iter("g") if group.get("class") == "plot")
    for group in list(plot.iter("g")):
        classes = group.get("class", "").split()
        if classes[:1] == ["series"]:
            group.set("class", f"series {series[int(classes[1].removeprefix('serie-'))]}")
        for child in list(group):
            if (child.tag, child.get("class")) == ("desc", "label"):
                child.tag, child.attrib = "title", {}
            elif child.tag in ("desc", "title") or child.get("class") == "background":
                group.remove(child)
    box = f"0 0 {chart.config.width} {chart.config.height}"
    svg = etree.Element(
        "svg", {"class": "chart dense" if dense else "chart", "viewBox": box, "role": "img", "aria-label": label}
    )
    svg.append(plot)
    return Markup(etree.tostring(svg, encoding="unicode"))


def bars(view: View, span: Span, series: Mapping[str, Sequence[Bar]], label: str, height: int = 190) -> Markup:
    ticks = _y_ticks(max((bar.value or 0 for own in series.values() for bar in own), default=0))
    chart = _chart("Histogram", view, span, height, ticks)
    drawn = {name: own for name, own in series.items() if own}
    for name, own in drawn.items():
        heights = (ticks[-1] if bar.value is None else max(bar.value, 0) for bar in own)
        chart.add(
            name,
            [
                {"value": (top, _x(span, bar.span.start), _x(span, bar.span.end)), "label": bar.hint}
                for top, bar in zip(heights, own, strict=True)
            ],
        )
    return _svg(chart, list(drawn), label, dense=sum(map(len, drawn.values())) > view.width / 4)


def lines(view: View, span: Span, series: Mapping[str, Points], label: str, height: int = 190) -> Markup:
    """A point of no value breaks its line."""
    ticks = _y_ticks(max((value or 0 for own in series.values() for _, value in own), default=0))
    chart = _chart("XY", view, span, height, ticks)
    drawn = {name: own for name, own in series.items() if any(value is not None for _, value in own)}
    for name, own in drawn.items():
        chart.add(name, [(_x(span, time), None if value is None else max(value, 0)) for time, value in own])
    return _svg(chart, list(drawn), label)
