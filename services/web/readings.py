"""POST /api/v1/readings."""

import gzip
import io
import zlib
from collections.abc import Callable, Sequence
from itertools import islice
from typing import Any

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel, Field

from services.connectors.files.json_text import json_messages, utf8_text
from services.ingest.path import Ingest, Outcome, batches
from services.web.callers import Caller, caller_of
from streams.readings import MODELS, Message, Record, Unusable, decode

MAX_BODY_BYTES = 32 << 20
MAX_READINGS = 500_000
MAX_LISTED = 100


class Refusal(BaseModel):
    place: str
    kind: str
    reason: str


class Receipt(BaseModel):
    stored: int = 0
    duplicate: int = 0
    rejected: int = Field(default=0, description="Kept with their reasons, and not counted")
    queued: int = Field(default=0, description="Safe in Kafka, and not yet looked at")
    rejections: list[Refusal] = Field(default=[], description=f"The first {MAX_LISTED}")


Sink = Callable[[Sequence[Message], str], Receipt]
"""Makes messages safe, on behalf of a named sender."""


def into_database(ingest: Ingest) -> Sink:
    def sink(messages: Sequence[Message], sender: str) -> Receipt:
        origin = ingest.origin("http", "", sender)
        outcome = sum((ingest.submit(batch, origin) for batch in batches(messages)), Outcome())
        listed = [Refusal(place=r.place, kind=r.kind, reason=r.reason) for r in outcome.rejections[:MAX_LISTED]]
        return Receipt(
            stored=outcome.stored, duplicate=outcome.duplicate, rejected=len(outcome.rejections), rejections=listed
        )

    return sink


def _too_large() -> HTTPException:
    limits = f"{MAX_BODY_BYTES >> 20} MiB, unpacked, and {MAX_READINGS:,} readings"
    return HTTPException(413, f"A body may have {limits}: nothing was kept, so send it in parts")


def _unpacked(packed: bytes) -> bytes:
    try:
        with gzip.open(io.BytesIO(packed)) as file:
            return file.read(MAX_BODY_BYTES + 1)
    except EOFError:
        raise HTTPException(400, "The gzip body is cut short: nothing was stored, so send it again") from None
    except (gzip.BadGzipFile, zlib.error) as error:
        raise HTTPException(400, f"The body is not gzip: {error}") from None


async def _body(request: Request) -> bytes:
    encoding = request.headers.get("content-encoding", "identity").lower()
    if encoding not in ("identity", "gzip"):
        raise HTTPException(415, "Content-Encoding may be gzip, or left out")
    if (length := request.headers.get("content-length", "")).isdecimal() and int(length) > MAX_BODY_BYTES:
        raise _too_large()
    received = bytearray()
    async for chunk in request.stream():
        received += chunk
        if len(received) > MAX_BODY_BYTES:
            raise _too_large()
    body = await run_in_threadpool(_unpacked, bytes(received)) if encoding == "gzip" else bytes(received)
    if len(body) > MAX_BODY_BYTES:
        raise _too_large()
    return body


def _described() -> dict[str, Any]:
    one = {"oneOf": [model.model_json_schema() for model in MODELS.values()]}
    for schema in one["oneOf"]:
        schema["required"] = ["type", *schema["required"]]
    content = {
        "application/json": {"schema": {"oneOf": [one, {"type": "array", "items": one}]}},
        "application/x-ndjson": {"schema": {"type": "string", "description": "A reading on each line"}},
    }
    return {"requestBody": {"required": True, "content": content}}


def _is_record(message: Message) -> bool:
    """Only a payload that spells the type, or has an escape that might, is decoded."""
    try:
        return (b"record" in message.payload or b"\\u" in message.payload) and type(decode(message.payload)) is Record
    except Unusable:
        return False


def _messages(body: bytes, caller: Caller) -> list[Message]:
    """They are counted as they are cut, since 32 MiB of `1,1,1` would take gigabytes as messages."""
    text = utf8_text(body)
    messages = list(islice(json_messages(text, "request"), MAX_READINGS + 1))
    if len(messages) > MAX_READINGS:
        raise _too_large()
    if not text.strip():
        raise HTTPException(400, "The body holds no reading: send one, an array of them, or JSON Lines")
    if caller.role != "manage" and (record := next(filter(_is_record, messages), None)):
        raise HTTPException(
            403,
            f"{record.place} is a record, which needs the role manage, and the token {caller.name!r} has the role "
            f"{caller.role}. Nothing was kept: send the other readings without it",
        )
    return messages


def readings_routes(sink: Sink) -> APIRouter:
    router = APIRouter()
    answers: dict[int | str, dict[str, Any]] = {
        202: {"model": Receipt, "description": "Safe in Kafka"},
        207: {"model": Receipt, "description": "Some were stored, and some kept as rejected"},
        403: {"description": "A record needs the role manage: nothing was kept"},
        413: {"description": "Too large: nothing was kept"},
        422: {"model": Receipt, "description": "All were kept as rejected"},
        503: {"description": "Not all of it is safe: send it again after Retry-After"},
    }

    @router.post("/api/v1/readings", responses=answers, openapi_extra=_described())
    async def send_readings(request: Request, response: Response) -> Receipt:
        """One reading, an array, or JSON Lines. The answer comes after the commit, and sending again is harmless."""
        caller, body = caller_of(request), await _body(request)
        receipt = await run_in_threadpool(lambda: sink(_messages(body, caller), caller.name))
        if receipt.rejected:
            response.status_code = 207 if receipt.stored or receipt.duplicate or receipt.queued else 422
        elif receipt.queued:
            response.status_code = 202
        return receipt

    return router
