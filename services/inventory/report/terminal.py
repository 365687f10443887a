"""The report's status, rows and notes for a terminal, in either language."""

from collections.abc import Iterator

from rich import box
from rich.console import Group, RenderableType
from rich.table import Table as Grid

from services.inventory.model import Inventory
from services.inventory.report import provenance, status
from services.inventory.report.document import Block, Facts, Table, text_of
from services.inventory.report.ledger import Ledger
from services.inventory.report.words import Words
from services.inventory.table import plain
from services.inventory.wording import SPACE, Lang
from services.inventory.year import Year


def _shown(block: Block, lang: Lang) -> Iterator[RenderableType]:
    def line(text: str, style: str = "") -> RenderableType:
        return plain(text.replace(SPACE, " "), style)

    if isinstance(block, str):
        yield line(block)
    elif isinstance(block, Facts):
        yield from (line(f"{name}{' ' * (lang == 'fr')}: {text_of(value, lang)}") for name, value in block.pairs)
    elif isinstance(block, Table):
        grid = Grid(box=box.SIMPLE_HEAD, pad_edge=False)
        for title, numeric in zip(block.titles, block.numeric(), strict=True):
            grid.add_column(title, justify="right" if numeric else "left", no_wrap=numeric, overflow="fold")
        for each in block.lines:
            grid.add_row(*(line(text_of(cell, lang)) for cell in each.cells), style="bold" * (each.style == "total"))
        yield from ("", line(block.title, "bold"), grid, *map(line, block.notes))


def for_terminal(year: Year, inventory: Inventory, lang: Lang) -> RenderableType:
    ledger, words = Ledger(year, inventory), Words(lang, year.plant.sources)
    cover = status.cover(ledger, words)
    blocks = [
        f"{cover.title} – {cover.plant}",
        *(f"{mark.title}. {mark.text}" for mark in cover.marks),
        Facts("", [(cover.total_label, f"{text_of(cover.total, lang)} {cover.total_unit}"), *cover.facts.pairs[:3]]),
        *provenance.rows(ledger, words),
        "",
        *status.status(year, inventory, words),
    ]
    return Group(*(part for block in blocks for part in _shown(block, lang)))
