"""Ten times the pots, meters or history: how much longer an import and its inventory take."""

from collections.abc import Callable, Iterator
from datetime import timedelta
from statistics import median

from pydantic_core import to_json

from benchmarks.bench import DAY_START, Line, ingesting, plant_toml, report, scratch, seconds, spread
from services.ingest.importing import import_messages
from services.inventory.current import current_inventory
from services.simulator import Smelter, demo_plant_toml
from services.simulator.feed import history, this_second
from streams.calendar import DAY, Span
from streams.plant.file import parse_plant
from streams.readings import Message

ROUNDS = 3

Case = tuple[str, list[Message]]


def pots(times: int) -> Case:
    """An hour of scans, in order of time."""
    lines = [Line(f"line-{n + 1}", n).scans(3600) for n in range(2 * times)]
    return plant_toml(len(lines)), [Message(scan) for second in zip(*lines, strict=True) for scan in second]


def meters(times: int) -> Case:
    """A month of hourly registers, in order of time."""

    def readings() -> Iterator[dict[str, object]]:
        for hour in range(720):
            for number in range(1, 10 * times + 1):
                time = DAY_START + timedelta(hours=hour)
                yield {"type": "meter_reading", "source": f"meter-{number}", "time": time, "value": 37 * hour}

    return plant_toml(0, 10 * times), [Message(to_json(reading)) for reading in readings()]


def years(times: int) -> Case:
    """The demo's plant, with a quarter of its archive or ten."""
    toml, span = demo_plant_toml(this_second()), Span(DAY_START - times * 91 * DAY, DAY_START)
    return toml, list(history(Smelter(parse_plant(toml)), span, span.start))


def taken(case: Case) -> float:
    with scratch() as folder, ingesting(folder, case[0]) as ingest:
        return seconds(
            lambda: (import_messages(ingest, case[1], "benchmark", "benchmark"), current_inventory(ingest, 2025))
        )


def main() -> None:
    cases: dict[str, Callable[[int], Case]] = {"pots": pots, "meters": meters, "history": years}
    for name, case in cases.items():
        small, large, ratios = case(1), case(10), []
        # Each large run is set against the small ones on either side of it, since a shared host's speed drifts.
        before = taken(small)
        for _ in range(ROUNDS):
            tenfold, after = taken(large), taken(small)
            ratios.append(tenfold / ((before + after) / 2))
            before = after
        figure = f"{spread(ratios, '.1f')} times; the last took {tenfold:.1f} s"
        report(f"Ten times the {name}", figure, "12 times", median(ratios) <= 12)


if __name__ == "__main__":
    main()
