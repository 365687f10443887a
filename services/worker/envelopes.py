"""Readings into Kafka messages, and out again."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from pydantic_core import from_json, to_json

from services.connectors.files import split_json
from services.store.origins import storable
from streams.readings import MAX_READING_BYTES, Message
from streams.topics import topic_of

PACKED_BYTES = 256 << 10
_SENDER, _HISTORY, _SIMULATED = "potline-sender", "potline-history", "potline-simulated"
_PLACES, _FAULT = "potline-places", "potline-fault"

Headers = Sequence[tuple[str, bytes | None]]


class Sender(NamedTuple):
    """`history` names the file or archive that past readings come from, and is empty for live ones."""

    name: str = "anonymous"
    history: str = ""
    simulated: bool = False


class Envelope(NamedTuple):
    topic: str
    key: str
    value: bytes
    headers: Headers = ()


def _type_and_source(message: Message) -> tuple[str, str]:
    with suppress(ValueError, TypeError, LookupError):
        fields = from_json(message.payload, allow_inf_nan=True)
        return str(fields["type"]), str(fields["source"])[:100]
    return "", ""


def _within_limit(message: Message) -> Message:
    if len(message.payload) <= MAX_READING_BYTES:
        return message
    fault = f"it has {len(message.payload):,} bytes, and a reading may have {MAX_READING_BYTES:,}"
    return Message(message.payload[:MAX_READING_BYTES], message.place, message.fault or fault)


def _envelope(topic: str, key: str, messages: Sequence[Message], sender: Sender) -> Envelope:
    headers = {
        _SENDER: storable(sender.name),
        _HISTORY: storable(sender.history),
        _SIMULATED: "true" * sender.simulated,
        _FAULT: storable(messages[0].fault),
        _PLACES: to_json([storable(message.place, 500) for message in messages]).decode(),
    }
    value = b"\n".join(message.payload for message in messages)
    return Envelope(topic, key, value, [(name, text.encode()) for name, text in headers.items() if text])


def pack(messages: Iterable[Message], sender: Sender) -> Iterator[Envelope]:
    """A reading to an envelope, except that a run of one line's scans shares one. Each source's order is kept."""
    runs: dict[tuple[str, str], list[Message]] = {}
    sizes: dict[tuple[str, str], int] = {}
    for message in map(_within_limit, messages):
        kind, source = _type_and_source(message)
        address, size = (topic_of(kind), source), len(message.payload) + len(message.place)
        shares = kind == "pot_scan" and not message.fault and b"\n" not in message.payload
        if address in runs and not (shares and sizes[address] + size <= PACKED_BYTES):
            yield _envelope(*address, runs.pop(address), sender)
        if shares:
            sizes[address] = size + (sizes[address] if address in runs else 0)
            runs.setdefault(address, []).append(message)
        else:
            yield _envelope(*address, [message], sender)
    for address, run in runs.items():
        yield _envelope(*address, run, sender)


def unpack(value: bytes | None, headers: Headers, place: str) -> tuple[Sender, list[Message]]:
    """Whatever a Kafka message holds, it gives at least one Message, so that it is stored or kept as rejected."""
    said = {name: (text or b"").decode(errors="replace") for name, text in headers}
    sender = Sender(said.get(_SENDER) or Sender().name, said.get(_HISTORY, ""), bool(said.get(_SIMULATED)))
    if value is None:
        return sender, [Message(b"", place, "the message is empty: it is a tombstone, and deletes nothing here")]
    places = _places(said.get(_PLACES))
    payloads = value.split(b"\n") if len(places) > 1 else [value]
    if len(payloads) == len(places):
        return sender, [
            Message(payload, f"{own} ({place})" if own else place, said.get(_FAULT, ""))
            for payload, own in zip(payloads, places, strict=True)
        ]
    if not value.startswith(b"{") or b"\n" in value.rstrip():
        parts = split_json(value, place)
        if any(part.payload.startswith(b"{") for part in parts):
            return sender, parts
    return sender, [Message(value, place)]


def _places(header: str | None) -> list[str]:
    with suppress(ValueError):
        if header and isinstance(places := from_json(header), list):
            return [str(place) for place in places]
    return []
