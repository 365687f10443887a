"""A worker process: what it waits for, what it runs, and what it says of itself."""

import signal
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress

import uvicorn
from fastapi import FastAPI
from fastapi.responses import JSONResponse
from prometheus_client.core import Metric

from services.alerts.running import alerting
from services.errors import Unavailable
from services.ingest.path import Ingest
from services.store import outbox
from services.telemetry.ingest import MeasuredIngest, measured
from services.telemetry.metrics import broker_gauges, database_gauges, gauge, gauges, metrics_routes
from services.worker.app import Agents
from services.worker.chores import clock, relaying, watching
from services.worker.intake import Stopped, patiently, store
from services.worker.producer import Producer

RETRY_AFTER_S = 5


class Worker:
    def __init__(self, producer: Producer, open_ingest: Callable[[], AbstractContextManager[Ingest]]) -> None:
        self._producer, self._open_ingest = producer, open_ingest
        self._stop = threading.Event()
        self._ingest: MeasuredIngest | None = None
        self._agents: Agents | None = None
        self._starting = "The database has not answered yet"

    def run(self, listener: socket.socket) -> None:
        """Returns on SIGINT or SIGTERM, once what was fetched is stored."""
        stop, producer = self._stop, self._producer
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: stop.set())
        with ExitStack() as stack, suppress(Stopped):
            stack.enter_context(_serving(self._status_app(), listener))
            stack.enter_context(watching(producer))
            self._ingest = ingest = patiently(lambda: self._open(stack), stop)
            for work in (clock(ingest), alerting(ingest), relaying(ingest.database, producer)):
                stack.enter_context(work)
            self._agents = agents = Agents(producer.broker, lambda messages: store(ingest, messages, stop), stop)
            patiently(lambda: self._consume(agents), stop)

    def _consume(self, agents: Agents) -> None:
        self._producer.check()
        agents.run()

    def _open(self, stack: ExitStack) -> MeasuredIngest:
        try:
            with ExitStack() as attempt:
                ingest = measured(attempt.enter_context(self._open_ingest()), "kafka")
                with ingest.database.transaction() as db:
                    outbox.start_using(db)
                stack.enter_context(attempt.pop_all())
                return ingest
        except Unavailable as error:
            self._starting = str(error)
            raise

    def _ready(self) -> None:
        if self._stop.is_set():
            raise Unavailable("The worker is stopping")
        if not self._ingest:
            raise Unavailable(self._starting)
        self._ingest.database.ping()
        self._producer.ready()
        if not (self._agents and self._agents.consumer and self._agents.consumer.joined):
            raise Unavailable("The worker has not yet joined its consumer group")

    def _consumer_gauges(self) -> Iterator[Metric]:
        lag = self._agents.consumer.lag if self._agents and self._agents.consumer else {}
        yield gauge("assigned_partitions", "The partitions that this worker reads.", len(lag))
        yield gauges(
            "consumer_lag_messages",
            "Messages in the partition that are not yet stored.",
            ["topic", "partition"],
            (((topic, str(partition)), count) for (topic, partition), count in sorted(lag.items())),
        )

    def _status_app(self) -> FastAPI:
        app = FastAPI(openapi_url=None)

        @app.get("/healthz")
        async def healthz() -> dict[str, str]:
            return {"status": "ok"}

        @app.get("/readyz")
        def readyz() -> JSONResponse:
            try:
                self._ready()
            except Unavailable as error:
                return JSONResponse({"detail": str(error)}, 503, {"Retry-After": str(RETRY_AFTER_S)})
            return JSONResponse({"status": "ready"})

        stored, broker = lambda: database_gauges(self._ingest), lambda: broker_gauges(self._producer.ready)
        app.include_router(metrics_routes(stored, broker, self._consumer_gauges))
        return app


@contextmanager
def _serving(app: FastAPI, listener: socket.socket) -> Iterator[None]:
    """In a thread, so that it answers while the worker waits, and leaves signals alone."""
    config = uvicorn.Config(app, log_config=None, access_log=False, log_level="warning", timeout_graceful_shutdown=1)
    server = uvicorn.Server(config)
    thread = threading.Thread(target=server.run, args=[[listener]], name="status", daemon=True)
    thread.start()
    try:
        yield
    finally:
        server.should_exit = True
        thread.join(2)
