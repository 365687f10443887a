"""Where the spool is delivered: the ingest path, a service over HTTP, or anything that takes messages."""

import http.client
import json
import re
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing, suppress
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

from pydantic_core import from_json

from services.connectors.base import log
from services.connectors.spool import Sender
from services.errors import PotlineError, Unavailable
from services.worker import envelopes
from streams.readings import UNREADABLE, Message

if TYPE_CHECKING:
    from services.ingest.path import Ingest
    from services.worker.producer import Producer

AUTHOR = "connector"
_TIMEOUT_S = 120


class Refused(PotlineError):
    """Sending the same again may never succeed, though sending less or something else might."""


class Destination(ABC):
    @abstractmethod
    def send(self, sender: Sender, messages: Sequence[Message]) -> None:
        """Returns once all are safe. Raises Refused, or anything else if they are to be sent again later."""

    def send_file(
        self, sender: Sender, name: str, messages: Iterable[Message], send: Callable[[Sequence[Message]], None]
    ) -> str:
        """What became of it. `send` is this destination's own, less its refusals."""
        from services.ingest.path import batches

        count = 0
        for batch in filter(None, batches(messages)):
            send(batch)
            count += len(batch)
        return f"{count:,} sent"


class IntoDatabase(Destination):
    """`ingest` may raise Unavailable for as long as the database cannot be opened."""

    def __init__(self, ingest: Callable[[], "Ingest"]) -> None:
        self._open, self._lock = ingest, threading.Lock()

    def _ingest(self) -> "Ingest":
        with self._lock:
            try:
                return self._open()
            except PotlineError as error:
                raise Unavailable(str(error)) from None  # whatever the cause, it is not that of a reading or a file

    def send(self, sender: Sender, messages: Sequence[Message]) -> None:
        ingest = self._ingest()
        ingest.submit(messages, ingest.origin(sender.channel, sender.id, AUTHOR))

    def send_file(
        self, sender: Sender, name: str, messages: Iterable[Message], send: Callable[[Sequence[Message]], None]
    ) -> str:
        from services.ingest.importing import import_messages

        tally = import_messages(self._ingest(), messages, name, f"folder {sender.id}")
        if tally.failure:
            raise PotlineError(f"{tally.failure}. Before that, as import {tally.number}: {tally}")
        return f"{tally} (import {tally.number})"


class ToKafka(Destination):
    """Names each connector as the sender, and a file's readings as history, so that they raise no live alert."""

    def __init__(self, producer: "Producer") -> None:
        self._producer = producer

    def send(self, sender: Sender, messages: Sequence[Message], history: str = "") -> None:
        self._producer.send(messages, envelopes.Sender(" ".join(sender), history))

    def send_file(
        self, sender: Sender, name: str, messages: Iterable[Message], send: Callable[[Sequence[Message]], None]
    ) -> str:
        return super().send_file(sender, name, messages, lambda batch: self.send(sender, batch, name))


def _line(message: Message) -> bytes:
    """The message on one line. HTTP has no place for a fault, so one is wrapped in what the service will reject."""
    fault = message.fault
    try:
        if not fault and isinstance(from_json(message.payload), dict):
            return re.sub(rb"[\r\n]", b" ", message.payload).strip()
    except ValueError as error:
        fault = f"it is not JSON: {error}"
    wrapper = {"type": UNREADABLE, "reason": fault or "it is not a JSON object", "place": message.place}
    return json.dumps(wrapper | {"payload": message.payload.decode(errors="backslashreplace")}).encode()


class OverHttp(Destination):
    """http.client follows no redirect and uses no proxy, so the token goes to the given address alone."""

    def __init__(self, url: str, token: str | None) -> None:
        try:
            parts = urlsplit(url)
            self._host, self._port = parts.hostname or "", parts.port
            if parts.scheme not in ("http", "https") or not self._host or not re.fullmatch(r"[^@?#\s]+", url):
                raise ValueError
        except ValueError:
            raise PotlineError(
                "--url: give the service's address, such as https://potline.example:8000, with any token in "
                "POTLINE_TOKEN"
            ) from None
        self._url, self._tls = url, parts.scheme == "https"
        self._path = parts.path.rstrip("/").removesuffix("/api/v1/readings") + "/api/v1/readings"
        self._headers = {"Content-Type": "application/x-ndjson"}
        if token := (token or "").strip():
            if not re.fullmatch(r"[!-~]+", token):
                raise PotlineError("POTLINE_TOKEN has a space or a character that no token has: copy it again")
            self._headers["Authorization"] = f"Bearer {token}"
            if not self._tls and self._host not in ("localhost", "127.0.0.1", "::1"):
                log.warning("The token travels unencrypted to %s: use https", url)

    def send(self, sender: Sender, messages: Sequence[Message]) -> None:
        connect = http.client.HTTPSConnection if self._tls else http.client.HTTPConnection
        try:
            with closing(connect(self._host, self._port, timeout=_TIMEOUT_S)) as connection:
                # A server that refuses a body may answer and hang up before it has all been sent.
                connection.connect()
                with suppress(BrokenPipeError, ConnectionResetError):
                    connection.request("POST", self._path, b"\n".join(map(_line, messages)) + b"\n", self._headers)
                response = connection.getresponse()
                status, body = response.status, response.read(1 << 20)
        except (OSError, http.client.HTTPException) as error:
            raise Unavailable(f"{self._url} cannot be reached: {error}") from None
        # Only a receipt proves that they are safe: a proxy's login page is a 200 too.
        with suppress(ValueError, TypeError, KeyError):
            receipt = json.loads(body)
            counted = sum(receipt[key] for key in ("stored", "duplicate", "rejected", "queued"))
            if status in (200, 202, 207, 422) and counted >= len(messages):
                return
        # A 403 may be for one reading alone: a record, which needs a higher role than the others.
        failure = Refused if status in (400, 403, 413) else Unavailable
        raise failure(f"{self._url} answered {status}: {_cause(status)}")


def _cause(status: int) -> str:
    if status in (401, 403):
        return "set POTLINE_TOKEN to a token that may send this"
    if 300 <= status < 400:
        return "a redirect is not followed, so give the final address as --url"
    if status >= 500 or status == 429:
        return "the service is not ready"
    return "it is too large" if status == 413 else "that is no receipt from Potline, so check --url"
