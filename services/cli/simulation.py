"""`potline demo` and `potline simulate`."""

from __future__ import annotations

import sys
import tempfile
import threading
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from services.cli.options import (
    PLANT,
    DatabaseOption,
    DataOption,
    PlantOption,
    chosen_database,
    opened,
    opened_database,
    read_plant,
    say,
)
from services.cli.serving import HOST, PORT, HostOption, run_service
from services.cli.worker import KafkaOption, listening_by_default
from services.errors import PotlineError

if TYPE_CHECKING:
    from services.ingest.path import Ingest
    from services.simulator.feed import Send

app = typer.Typer()

SeedOption = Annotated[int, typer.Option(min=0, help="The same seed gives the same readings.")]
YEARS_OF_HISTORY = 2
PULSE_S = 0.25


def _into(ingest: Ingest, channel: str) -> Send:
    origin = ingest.origin(channel, "simulated", "simulator")
    return lambda batch: ingest.submit(batch, origin)


@app.command()
def demo(
    host: HostOption = HOST,
    port: Annotated[int | None, typer.Option(envvar="POTLINE_PORT", help=f"[default: {PORT}, if it is free]")] = None,
    seed: SeedOption = 1,
    plant: Annotated[Path | None, typer.Option(metavar="FILE", help="Where to keep the demo's plant.toml.")] = None,
    data: DataOption = None,
    database: DatabaseOption = None,
) -> None:
    """Run a simulated smelter, live, with its console. Without --data or --database, nothing is kept."""
    from services.background import every
    from services.ingest.path import batches
    from services.simulator import Smelter
    from services.simulator.feed import LiveFeed, history, this_second
    from services.telemetry.ingest import measured
    from services.telemetry.logs import start_logging
    from services.web.server import address_of
    from streams.calendar import Span

    start_logging()
    with ExitStack() as stack:
        listener = stack.enter_context(listening_by_default(host, port, PORT))
        data, database = chosen_database(data, database)
        folder = data or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="potline-demo-")))
        data, plant, now = None if database else folder, plant or folder / "plant.toml", this_second()
        say("Starting the database, and loading this year's simulated readings…")
        newest = _prepare_demo(plant, data, database, now)
        model = read_plant(plant)
        if not model.site.simulated:
            raise PotlineError(f"{plant} is not a simulated plant: name a new file with --plant, or leave it out")
        ingest = measured(stack.enter_context(opened(model, data, database)), "simulator")
        smelter, send = Smelter(model, seed, showcase_from=now), _into(ingest, "history")
        year = model.calendar.day_of(now).year
        years = [model.calendar.year(number) for number in range(year - YEARS_OF_HISTORY, year + 1)]
        since = max(newest + timedelta(seconds=1), now - timedelta(hours=2)) if newest else years[-1].start
        earlier = [m for span in years[-2::-1] for m in history(smelter, span, years[0].start)]
        # A pot's status stands until its next, so half-loaded years would move this year's figures.
        send([message for message in earlier if b'"pot_status"' in message.payload])
        for batch in batches(history(smelter, Span(since, now), years[0].start)):
            send(batch)

        backlog = batches(earlier)
        feeds = [
            every(PULSE_S, LiveFeed(smelter, _into(ingest, "simulator"), now), "The simulator"),
            every(PULSE_S, lambda: (batch := next(backlog, None)) and send(batch), "Earlier years"),
        ]

        def greet() -> None:
            typer.echo(f"The simulated smelter is at {address_of(listener)} (Ctrl-C stops it)")
            say(f"Other commands reach it with: --plant {plant}" + f" --data {data}" * bool(data))

        run_service(ingest, listener, host, greet, beside=feeds)


def _prepare_demo(plant: Path, data: Path | None, database: str | None, now: datetime) -> datetime | None:
    """Writes the demo's plant.toml unless it is there. Returns the time that an earlier demo had reached."""
    from services.simulator import demo_plant_toml
    from services.store import sources, versions

    with opened_database(data, database, create=True) as store, store.snapshot() as db:
        if (version := versions.in_force(db)) and not versions.plant_of(version).site.simulated:
            raise PotlineError("That database holds a real plant: give the demo a --data or --database of its own")
        times = [state.newest for state in sources.states(db, sources.with_readings(db)).values() if state.newest]
    if not plant.exists():
        plant.write_text(demo_plant_toml(now), encoding="utf-8")
    return max(times, default=None)


def _moment(text: str) -> datetime:
    return datetime.fromisoformat(text)


@app.command()
def simulate(
    start: Annotated[
        datetime | None,
        typer.Option("--from", parser=_moment, metavar="TIME", help="Such as 2025-01-01. [default: now]"),
    ] = None,
    end: Annotated[
        datetime | None, typer.Option("--to", parser=_moment, metavar="TIME", help="[default: go on, live]")
    ] = None,
    seed: SeedOption = 1,
    output: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write JSON Lines here instead; - for standard output.")
    ] = None,
    kafka: KafkaOption = None,
    plant: PlantOption = PLANT,
    data: DataOption = None,
    database: DatabaseOption = None,
) -> None:
    """Make simulated readings for the plant in plant.toml. They go to --output, else --kafka, else the database."""
    from services.background import every
    from services.ingest.path import batches
    from services.simulator import Smelter
    from services.simulator.feed import LiveFeed, history, this_second
    from streams.calendar import Span
    from streams.plant.potline import instant

    model, now = read_plant(plant), this_second()
    span = Span(*(instant(time, model.calendar) if time else now for time in (start, end)))
    if not datetime(1990, 1, 1, tzinfo=UTC) <= span.start <= span.end <= now:
        raise PotlineError("--from and --to must be in that order, from 1990 to now")
    if not (output or model.site.simulated):
        raise PotlineError(
            f"Simulated readings must not pass for real ones: set simulated = true under [plant] in {plant}, "
            "or write them to a file with --output"
        )
    with ExitStack() as stack:
        if output:
            send_past = send_live = _writer(stack, output)
        elif kafka:
            send_past, send_live = _producers(stack, kafka)
        else:
            ingest = stack.enter_context(opened(model, data, database, create=True))
            send_past, send_live = _into(ingest, "history"), _into(ingest, "simulator")
        smelter, count = Smelter(model, seed), 0
        for batch in batches(history(smelter, span, span.start)):
            send_past(batch)
            count += len(batch)
        say(f"{count:,} simulated readings" + ("" if end else "; now live (Ctrl-C stops it)"))
        if not end:
            stack.enter_context(every(PULSE_S, LiveFeed(smelter, send_live, now), "The simulator"))
            try:
                threading.Event().wait()
            except KeyboardInterrupt:
                return


def _writer(stack: ExitStack, output: Path) -> Send:
    try:
        file = sys.stdout.buffer if str(output) == "-" else stack.enter_context(output.open("wb"))
    except OSError as error:
        raise PotlineError(f"{output} cannot be written: {error.strerror}") from None
    return lambda batch: (file.writelines(message.payload + b"\n" for message in batch), file.flush())


def _producers(stack: ExitStack, address: str) -> tuple[Send, Send]:
    """For past readings, and for live ones."""
    from services.worker.envelopes import Sender
    from services.worker.producer import kafka_producer

    producer, live = stack.enter_context(kafka_producer(address)), Sender("simulator", simulated=True)
    producer.check()
    past = live._replace(history="simulated")
    return lambda batch: producer.send(batch, past), lambda batch: producer.send(batch, live)
