"""With ten years stored: a live batch, the inventory, Grafana's queries, the console, and the command's start."""

import re
import time
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path
from statistics import median

import httpx

from benchmarks.bench import POTLINE, ingesting, report, run, scratch, seconds
from benchmarks.processes import started
from services.ingest import upkeep
from services.ingest.importing import import_messages
from services.ingest.path import Ingest
from services.inventory.current import current_inventory
from services.simulator import Smelter, demo_plant_toml
from services.simulator.feed import history, this_second
from streams.calendar import DAY, HOUR, Span
from streams.plant.file import parse_plant
from tests.dashboards.viewer import BOARDS, Viewer, sql_panels

YEARS, TRIES = 10, 3
LIVE, STEP = timedelta(minutes=10), timedelta(seconds=5)

# The archive has events, which make no minutes. These are the rows that ten years of voltages would have left.
MINUTES = """
    INSERT INTO line_minute
    SELECT source, time + make_interval(mins => minute), observed_s / 60, cell_s / 60, cell_ka_s / 60
    FROM line_hour, generate_series(0, 59) AS minute WHERE time >= %s AND time < %s ORDER BY 2 ON CONFLICT DO NOTHING
"""


def plant_toml(new_month: datetime, now: datetime) -> str:
    """The demo's, with voltages around the turn of the month too."""
    change = "[[potline.change]]"
    feeds = ((new_month - HOUR, "voltage"), (new_month + HOUR, "events"))
    earlier = "".join(f'{change}\nfrom = "{start:%Y-%m-%dT%H:%M:%SZ}"\nfeed = "{feed}"\n' for start, feed in feeds)
    return demo_plant_toml(now).replace(change, earlier + change)


def load(ingest: Ingest, span: Span, since: datetime) -> None:
    import_messages(ingest, history(Smelter(ingest.plant), span, since), "archive", "benchmark")
    with ingest.database.connection() as db:
        db.execute(MINUTES, [span.start - DAY, span.end - DAY])
    upkeep.refresh_aggregates(ingest.database)
    upkeep.compress(ingest.database)
    with ingest.database.connection() as db:
        db.execute("VACUUM ANALYZE")
        db.execute("CHECKPOINT")


def live_batches(full: Ingest, empty: Ingest, start: datetime, when: str) -> None:
    """Five seconds of every source at a time, to each database in turn. The first half warms them up."""
    smelter, now = Smelter(full.plant), start
    times = {Ingest(i.database, i.plant, observers=i.observers, clock=lambda: now): [] for i in (full, empty)}
    origins = {ingest: ingest.origin("simulator", "", "benchmark") for ingest in times}
    while (now := now + STEP) <= start + LIVE:
        batch = list(smelter.readings(Span(now - STEP, now), live=True))
        for ingest, own in times.items():
            own.append(seconds(lambda: ingest.submit(batch, origins[ingest])))
    loaded, bare = (1000 * median(own[len(own) // 2 :]) for own in times.values())
    figure = f"{loaded:.1f} ms, against {bare:.1f} ms on an empty database: {loaded / bare:.2f} times"
    report(f"A live batch {when}", figure, "1.2 times", loaded <= 1.2 * bare)


def grafana_queries(ingest: Ingest, now: datetime) -> Iterator[tuple[float, str]]:
    with ingest.database.connection() as db:
        for board in BOARDS:
            for days in (1, 30, 365, 365 * YEARS):
                viewer = Viewer(db, board, now - days * DAY, now)
                queries = {panel["title"]: panel["targets"][0]["rawSql"] for panel in sql_panels(board)}
                queries |= {
                    a["name"]: a["target"]["rawSql"] for a in viewer.board.get("annotations", {}).get("list", [])
                }
                for title, sql in queries.items():
                    tries = (seconds(lambda: db.execute(viewer.expanded(sql)).fetchall()) for _ in range(TRIES))
                    yield median(tries), f"{board}, {title!r}, {days} days"


def console_pages(folder: Path, year: int) -> Iterator[tuple[float, str]]:
    """Each page that the first ones link to, and each part that they ask for. A spare parameter defeats the cache."""
    with (
        started(*POTLINE, "serve", "--port", 0, "--plant", folder / "plant.toml", "--data", folder) as server,
        httpx.Client(base_url=server.stdout.readline().split()[-1], timeout=60, trust_env=False) as client,
    ):
        queue, shapes = ["/", f"/inventory?year={year - 1}"], set()
        for address in queue:
            # One page of each form: with the same keys, the same period, and the same kind of source.
            shape = re.sub(r"(?<!days)(?<!source)=[^&]*", "", address)
            shape = re.sub(r"source=(line|\w+-stack)?[^&]*", r"\1", shape)
            if shape in shapes or re.search("lang=|/static/|/api/|sign-", address):
                continue
            shapes.add(shape)
            glue, page = "&" if "?" in address else "?", client.get(address).raise_for_status()
            queue += (link.replace("&amp;", "&") for link in re.findall(r'(?:href|data-\w+)="(/[^"#]*)', page.text))
            spare = f"{glue}_=" if address.startswith("/parts/") else "#"
            tries = (seconds(lambda: client.get(f"{address}{spare}{time.time()}")) for _ in range(TRIES))
            yield median(tries), address


def slowest(what: str, timings: list[tuple[float, str]]) -> None:
    timings.sort(reverse=True)
    over = [f"\n    {1000 * took:.0f} ms: {name}" for took, name in timings if took >= 0.3]
    figure = (
        f"median {1000 * median(t for t, _ in timings):.0f} ms, slowest {1000 * timings[0][0]:.0f} ms ({timings[0][1]})"
    )
    report(f"{len(timings)} {what}", figure + "".join(over[:20]), "300 ms", not over)


def main() -> None:
    now = this_second()
    calendar = parse_plant(demo_plant_toml(now)).calendar
    new_month, year = calendar.midnight(calendar.month_of(now - DAY)), calendar.day_of(now).year
    since, toml = calendar.year(year - YEARS).start, plant_toml(new_month, now)
    with scratch() as folder:
        with ingesting(full := folder / "full", toml) as ingest:
            load(ingest, Span(since, new_month - LIVE), since)
            # A batch sums its month again, so these two moments are its dearest and its cheapest.
            with ingesting(folder / "empty", toml) as empty:
                live_batches(ingest, empty, new_month - LIVE, "as a month ends")
                live_batches(ingest, empty, new_month, "as a month begins")
            load(ingest, Span(new_month + LIVE, now), since)
            took = max(seconds(lambda: current_inventory(ingest, each)) for each in range(year - YEARS, year + 1))
            report("The slowest year's inventory", f"{took:.2f} s", "1 s", took < 1)
            slowest("Grafana queries", list(grafana_queries(ingest, now)))
            slowest("console pages and parts", list(console_pages(full, year)))
        place = "--plant", full / "plant.toml", "--data", full
        took = median(run([*POTLINE, "inventory", year - 1, *place])[0] for _ in range(TRIES))
        report("`potline inventory`, with the server stopped", f"{took:.2f} s", "3 s", took < 3)
    took = median(run([*POTLINE, "--help"])[0] for _ in range(5))
    report("`potline --help`", f"{took:.2f} s", "0.4 s", took < 0.4)


if __name__ == "__main__":
    main()
