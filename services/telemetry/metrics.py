"""GET /metrics. What is a state, and not a count of this process's work, is read as it is scraped."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from importlib.metadata import version

from fastapi import APIRouter, Response
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, REGISTRY, disable_created_metrics, generate_latest
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from services.errors import Unavailable
from services.store import health, sources
from services.telemetry.ingest import MeasuredIngest
from streams.calendar import INSTANT

QUERY_S = 2

Gauges = Callable[[], Iterable[Metric]]


def gauge(name: str, meaning: str, value: float) -> Metric:
    return GaugeMetricFamily(f"potline_{name}", meaning, value)


def gauges(name: str, meaning: str, labels: Sequence[str], rows: Iterable[tuple[Sequence[str], float]]) -> Metric:
    family = GaugeMetricFamily(f"potline_{name}", meaning, labels=labels)
    for label_values, value in rows:
        family.add_metric(label_values, value)
    return family


def _stored(ingest: MeasuredIngest) -> Iterator[Metric]:
    calendar = ingest.plant.calendar
    with ingest.database.snapshot() as db:
        health.limit_time(db, QUERY_S)
        _, now = sources.version_and_time(db)
        hour = calendar.hour(calendar.hour(now).start - INSTANT)
        state, masses = health.health(db, now), health.masses_of_hour(db, hour.start)
    yield gauge("stored_configuration_version", "The version of plant.toml that is in force.", state.version)
    yield gauges(
        "newest_reading_age_seconds",
        "Time since the time of the source's newest reading.",
        ["source", "kind"],
        (((source, kind), age_s) for source, kind, age_s in state.ages_s),
    )
    yield gauge("outbox_messages", "Messages waiting to go out to Kafka.", state.outbox_messages)
    yield gauge("outbox_oldest_age_seconds", "How long the oldest of them has waited.", state.outbox_age_s)
    yield gauges(
        "open_rejections",
        "Rejected readings that nobody has made good or dismissed.",
        ["kind"],
        (((kind,), state.open_rejections.get(kind, 0)) for kind in ("unreadable", "unusable", "conflict")),
    )
    yield gauges(
        "emission_grams_per_second",
        "Mean rate over the plant's last whole hour.",
        ["source", "gas"],
        (((source, gas), kg * 1000 / hour.seconds) for source, gas, kg, _ in masses),
    )
    yield gauges(
        "emission_co2e_grams_per_second",
        "Mean rate over the plant's last whole hour, as CO2e.",
        ["source", "gas"],
        (((source, gas), kg * 1000 / hour.seconds) for source, gas, _, kg in masses if kg is not None),
    )


def database_gauges(ingest: MeasuredIngest | None) -> Iterator[Metric]:
    """`ingest` is None until the database has first answered."""
    stored: list[Metric] = []
    if ingest:
        yield gauge("configuration_version", "The version of plant.toml that this process last used.", ingest.version)
        with suppress(Unavailable):
            stored = list(_stored(ingest))
    yield gauge("database_up", "Whether the database answered this scrape.", bool(stored))
    yield from stored


def broker_gauges(ready: Callable[[], None]) -> Iterator[Metric]:
    up = False
    with suppress(Unavailable):
        ready()
        up = True
    yield gauge("broker_up", "Whether Kafka answered when it was last asked.", up)


class _Scrape(Collector):
    def __init__(self, readers: Sequence[Gauges]) -> None:
        self._readers = readers

    def collect(self) -> Iterator[Metric]:
        yield from REGISTRY.collect()
        yield gauges("build_info", "The release of Potline.", ["version"], [((version("potline"),), 1)])
        for read in self._readers:
            yield from read()


def metrics_routes(*readers: Gauges) -> APIRouter:
    disable_created_metrics()  # type: ignore[no-untyped-call]
    router, scrape = APIRouter(), _Scrape(readers)

    @router.get("/metrics", response_class=Response)
    def metrics() -> Response:
        """In Prometheus's text format."""
        return Response(generate_latest(scrape), media_type=CONTENT_TYPE_PLAIN_0_0_4)

    return router
