"""The `potline` command. Each command imports what it needs as it runs, so that help and small commands are quick."""

import gc
import signal
import sys
from typing import Annotated

import typer

from services.cli import (
    alerts,
    analysis,
    audit,
    connect,
    corrections,
    grafana,
    importing,
    inventory,
    plant,
    serving,
    simulation,
    tokens,
    upkeep,
    worker,
)
from services.errors import PotlineError

app = typer.Typer(
    help="Greenhouse gases of an aluminium smelter, live and by year.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
_DAILY = (simulation, plant, serving, worker, connect, importing, corrections, inventory, audit, analysis)
for module in (*_DAILY, alerts, tokens, grafana, upkeep):
    app.add_typer(module.app)


def _print_release(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"potline {version('potline')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[bool, typer.Option("--version", help="Show the release and exit.", callback=_print_release)] = False,
) -> None:
    pass


def main() -> None:
    # A command that is told to stop unwinds as it does for Ctrl-C: transactions roll back, and servers are left.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # A batch makes many short-lived objects and few cycles, so the default collects far more often than pays.
    gc.set_threshold(50_000, 10, 20)
    try:
        app(prog_name="potline")
    except PotlineError as error:
        sys.exit(f"potline: {error}")
