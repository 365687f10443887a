"""A chart as boxes and labels, which HTML and PDF both draw. Lengths are in points, from the top left."""

from collections.abc import Iterator
from math import ceil, floor, log10
from typing import Literal, NamedTuple

from services.inventory import wording
from services.inventory.report.document import MUTED, RULE, Chart
from services.inventory.wording import Lang

WIDTH, TEXT_SIZE = 500, 8
COLOURS = ("#17426b", "#e08a2e", "#5b9bc9", "#3f7d5a", "#b3bcc5")

_LETTER = 0.58 * TEXT_SIZE


class Box(NamedTuple):
    x: float
    y: float
    width: float
    height: float
    colour: str


class Label(NamedTuple):
    x: float
    y: float
    text: str
    anchor: Literal["start", "middle", "end"] = "start"
    colour: str = MUTED


class Picture(NamedTuple):
    height: float
    boxes: list[Box]
    labels: list[Label]


def picture(chart: Chart, lang: Lang) -> Picture:
    shapes = list(_bars(chart, lang) if chart.kind == "bars" else _columns(chart, lang))
    boxes, labels = [s for s in shapes if isinstance(s, Box)], [s for s in shapes if isinstance(s, Label)]
    return Picture(max(label.y for label in labels) + 8, boxes, labels)


def _bars(chart: Chart, lang: Lang) -> Iterator[Box | Label]:
    (values,) = chart.series.values()
    left = 10 + _LETTER * max(map(len, chart.labels))
    scale = (WIDTH - left - 60) / (max(value or 0 for value in values) or 1)
    for n, (label, value) in enumerate(zip(chart.labels, values, strict=True)):
        top, length = 4 + 19 * n, max(0.4, (value or 0) * scale)
        yield Label(left - 6, top + 9.5, label, "end")
        yield Box(left, top, length, 13, COLOURS[0])
        yield Label(left + length + 4, top + 9.5, chart.missing if value is None else wording.figure(value, lang, 3))


def _step(reach: float) -> float:
    """A round distance between grid lines, of which five at most span the reach."""
    power: float = 10 ** floor(log10(reach / 5))
    return next(power * times for times in (1, 2, 5, 10) if reach <= 5 * power * times)


def _columns(chart: Chart, lang: Lang) -> Iterator[Box | Label]:
    stacks = list(zip(*chart.series.values(), strict=True))
    highest = max(sum(max(0, value or 0) for value in stack) for stack in stacks)
    lowest = min(sum(min(0, value or 0) for value in stack) for stack in stacks)
    step = _step(highest - lowest or 1)
    ticks = range(floor(lowest / step), max(1, ceil(highest / step)) + 1)
    left, top, bottom = 56, 14, 158 if len(chart.series) > 1 else 104
    scale = (bottom - top) / (step * (len(ticks) - 1))
    zero, pitch = top + ticks[-1] * step * scale, (WIDTH - left) / len(stacks)
    labelled = len(chart.series) == 1 and pitch > 44
    for tick in [0] if labelled else ticks:
        yield Box(left, zero - tick * step * scale, WIDTH - left, 0.5, RULE if tick else MUTED)
        text = wording.number(tick * step, lang, wording.decimals_for(step, 1))
        yield Label(left - 5, zero - tick * step * scale + 3, text, "end")
    width, every = min(44, 0.66 * pitch), ceil(28 / pitch)
    for n, (label, stack) in enumerate(zip(chart.labels, stacks, strict=True)):
        middle, above, below = left + (n + 0.5) * pitch, zero, zero
        if (len(stacks) - 1 - n) % every == 0:
            yield Label(middle, bottom + 12, label, "middle")
        if all(value is None for value in stack):
            yield Label(middle, zero - 4, chart.missing, "middle")
        for value, colour in zip(stack, COLOURS, strict=False):
            height = float(value or 0) * scale
            above, below = above - max(0, height), below - min(0, height)
            if height:
                yield Box(middle - width / 2, above if height > 0 else below + height, width, abs(height), colour)
        if labelled and stack[0] is not None:
            yield Label(middle, above - 3, wording.figure(stack[0], lang, 3), "middle")
    if len(chart.series) > 1:
        x, y = float(left), bottom + 28
        for name, colour in zip(chart.series, COLOURS, strict=False):
            if x + (length := 22 + _LETTER * len(name)) > WIDTH:
                x, y = left, y + 13
            yield from (Box(x, y - 7, 8, 8, colour), Label(x + 12, y, name))
            x += length
