"""The inventory as a table for a terminal."""

from collections.abc import Sequence

from rich import box
from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from services.inventory.model import Inventory, Restatement, Row, RowChange
from services.terminal import printable


def figure(value: float) -> str:
    """Four significant digits at least, and no exponent."""
    if not value or abs(value) >= 1000:
        return f"{value:,.0f}"
    return f"{value:.{min(12, 3 - int(f'{value:e}'.split('e')[1]))}f}"


def plain(text: str, style: str = "") -> Text:
    """Users' text, with nothing that Rich or a terminal would act on."""
    return Text(printable(text, keep="\N{NO-BREAK SPACE}"), style)


def _percent(value: float | None) -> str:
    return "n/a" if value is None else "<0.1" if 0 < value < 0.1 else f"{int(value * 10 + 1e-6) / 10:g}"


def _table(title: str, rows: Sequence[Row], total: Sequence[str] = ()) -> Table:
    table = Table(title=Text(title, "bold"), title_justify="left", box=box.SIMPLE_HEAD, pad_edge=False)
    for heading in ("Source", "Category" if total else "Why", "Gas", "Method"):
        table.add_column(heading, overflow="fold")
    for heading in ("Mass\nt", "CO2e\nt", "Coverage\n%", "Substituted\n%", "Provisional\n%"):
        table.add_column(heading, justify="right", no_wrap=True)
    for row in rows:
        names = row.source, row.reason or row.category, row.gas, row.method + " *" * row.carried_forward
        shares = map(_percent, (row.coverage_pct, row.substituted_pct, row.provisional_pct))
        table.add_row(*map(Text, names), figure(row.mass_t), figure(row.co2e_t), *shares)
    if total:
        table.add_section()
        table.add_row(*total, style="bold")
    return table


def change(value: float | None) -> str:
    return "unknown" if value is None else "+" * (value > 0) + figure(value)


def changes_table(title: str, rows: Sequence[RowChange], sides: tuple[str, str], total_co2e_t: float) -> Table:
    table = Table(title=Text(title, "bold"), title_justify="left", box=box.SIMPLE_HEAD, pad_edge=False)
    for heading in ("Source", "Category", "Gas", "Method"):
        table.add_column(heading, overflow="fold")
    for heading in (*(f"{side}\nt" for side in sides), "Change\nt", "Change\nt CO2e"):
        table.add_column(heading, justify="right", no_wrap=True)
    for row in rows:
        names = row.source, f"memo: {row.reason}" if row.reason else row.category, row.gas, row.method
        masses = ("none" if mass is None else figure(mass) for mass in (row.mass_before_t, row.mass_after_t))
        moved_t = (row.mass_after_t or 0) - (row.mass_before_t or 0)
        table.add_row(*map(Text, names), *masses, change(moved_t), change(row.change_co2e_t))
    table.add_section()
    table.add_row("Total", *[""] * 6, change(total_co2e_t), style="bold")
    return table


def restatement_table(pending: Restatement) -> Table:
    title = f"Pending restatement: today's results give {figure(pending.total_co2e_t)} t CO2e"
    return changes_table(title, pending.rows, ("Sealed", "Today"), pending.change_co2e_t)


def as_table(inventory: Inventory) -> RenderableType:
    shares = _percent(inventory.substituted_pct), _percent(inventory.provisional_pct)
    total = ("Total", "", "", "", "", figure(inventory.total_co2e_t) if inventory.rows else "unknown", "", *shares)
    simulated = " (simulated data)" * (inventory.simulated and "simulated" not in inventory.plant.lower())
    title = f"{inventory.plant}{simulated}: {inventory.year}, with {inventory.gwp} warming potentials"
    parts: list[RenderableType] = [_table(title, inventory.rows, total)]
    if inventory.memo:
        parts.append(_table("Memo: reported, and not counted", inventory.memo))
    lines = []
    if seal := inventory.seal:
        because = f": {seal.reason}" if seal.reason else ""
        lines.append(f"Seal {seal.number}, by {seal.author} on {seal.sealed_at:%Y-%m-%d %H:%M} UTC{because}")
        lines.append(f"Digest {seal.digest}")
    if inventory.pending_restatement:
        parts.append(restatement_table(inventory.pending_restatement))
    if inventory.aluminium_t and inventory.co2e_t_per_t is not None:
        lines.append(f"{inventory.co2e_t_per_t:.3f} t CO2e per t, for {figure(inventory.aluminium_t)} t of aluminium")
    if any(row.carried_forward for row in (*inventory.rows, *inventory.memo)):
        lines.append("* A factor is carried forward from an earlier year's table.")
    for note in sorted(inventory.notes, key=lambda note: not note.gap):
        months = f" ({', '.join(note.months)})" if note.months else ""
        lines.append(f"{'Gap' if note.gap else 'Note'}: {note.source or 'unknown source'}{months}: {note.text}")
    return Group(*parts, *map(plain, lines))
