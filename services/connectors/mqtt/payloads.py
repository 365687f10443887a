"""From a payload to samples, by the rules that fit its topic."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from fnmatch import fnmatchcase
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

from paho.mqtt.client import topic_matches_sub
from pydantic_core import from_json

from services.connectors.files import split_json
from services.connectors.files.quality import is_good
from services.connectors.signals import SECOND_US, STATE_FIELDS, Signal, Signals, Value
from streams.admission import CLOCK_SKEW
from streams.calendar import from_micros, micros
from streams.plant.connectors import Mqtt, Topic
from streams.plant.model import Plant
from streams.readings import FIRST_YEAR, MAX_READING_BYTES, Message, Unusable

MAX_PAYLOAD_BYTES = 8 << 20
_UNIX_S = (6.3e8, 1e10)
"""From 1990 to 2286. So seconds, milliseconds, microseconds and nanoseconds cannot be taken for one another."""


class Sample(NamedTuple):
    signal: Signal
    time_us: int
    pot: str | None
    value: Value


class Understood(NamedTuple):
    """`messages` need no gathering: they are readings already, or what is to be kept as rejected."""

    samples: list[Sample]
    messages: list[Message]


def _at_path(document: object, path: str, key: str) -> object:
    """A name with dots in it is found too."""
    if isinstance(document, dict) and path in document:
        return document[path]
    for name, index in re.findall(r"([^.\[\]]+)|\[([0-9]+)\]", path.removeprefix("$")):
        if name and isinstance(document, dict) and name in document:
            document = document[name]
        elif index and isinstance(document, list) and int(index) < len(document):
            document = document[int(index)]
        else:
            remedy = "; or set time = false to date it as it arrives" if key == "time" else ""
            raise Unusable(f"the payload has no {path!r}: set {key} to where it is{remedy}")
    return document


def time_of(stamp: object, zone: str | None) -> int:
    if type(stamp) in (int, float) or (isinstance(stamp, str) and re.fullmatch(r"[0-9]{9,19}(\.[0-9]+)?", stamp)):
        number = float(str(stamp))
        for per_second in (1, 10**3, 10**6, 10**9):
            if _UNIX_S[0] <= number / per_second < _UNIX_S[1]:
                return round(number * (SECOND_US / per_second))
    time = None
    if isinstance(stamp, str) and len(stamp) > len("2025-03-01"):
        with suppress(ValueError):
            time = datetime.fromisoformat(stamp.strip())
    if time is None or not FIRST_YEAR <= time.year < 9000:
        raise Unusable(f"the time {stamp!r:.60} is not ISO 8601 or Unix time, from {FIRST_YEAR} on")
    if time.tzinfo is None:
        if zone is None:
            raise Unusable(f"the time {stamp!r:.60} has no offset from UTC: send one, or set timezone")
        time = time.replace(tzinfo=ZoneInfo(zone))
        if time.utcoffset() != time.replace(fold=1).utcoffset():
            raise Unusable(f"the time {stamp!r:.60} came twice or never, as clocks changed: send its offset from UTC")
    return micros(time)


def _is_good(item: object, rule: Topic) -> bool:
    if not rule.quality:
        return True
    quality = _at_path(item, rule.quality, "quality")
    if quality is None or (isinstance(quality, bool) and not rule.good):
        return bool(quality)
    verdict = is_good(quality if isinstance(quality, str) else json.dumps(quality), [str(code) for code in rule.good])
    if verdict is None:
        raise Unusable(f"the quality {quality!r:.60} may be good or bad: list the good ones, as in good = [0]")
    return verdict


def _parsed(payload: bytes) -> object:
    """Plain text, such as a status, is a value too."""
    text = payload.removeprefix(b"\xef\xbb\xbf").strip()
    try:
        return from_json(text)
    except ValueError as error:
        if re.fullmatch(rb"[\w /#.+-]{1,100}", text):
            return text.decode()
        raise Unusable(f"the payload is not JSON: {error}") from None


class Payloads:
    def __init__(self, plant: Plant, broker: Mqtt) -> None:
        self._broker = broker
        shapes: dict[tuple[str, str | None, str | None], list[Topic]] = {}
        for rule in broker.rules:
            shapes.setdefault((rule.filter, rule.each, rule.tag), []).append(rule)
        self._shapes = {shape: lru_cache(1 << 16)(Signals(plant, rules).find) for shape, rules in shapes.items()}
        self._shapes_of = lru_cache(1 << 16)(
            lambda topic: [shape for shape in shapes if topic_matches_sub(shape[0], topic)]
        )

    def _ignored(self, name: str) -> bool:
        return any(fnmatchcase(name, glob) for glob in self._broker.ignore)

    def read(self, topic: str, payload: bytes, arrived_us: int) -> Understood:
        """An empty payload only clears a retained message."""
        place = f"topic {topic:.200}"
        if not payload or self._ignored(topic):
            return Understood([], [])
        if len(payload) > MAX_PAYLOAD_BYTES:
            fault = f"it has over the {MAX_PAYLOAD_BYTES >> 20} MiB that a payload may have; only its start is kept"
            return Understood([], [Message(payload[:1000], place, fault)])
        if any(topic_matches_sub(own, topic) for own in self._broker.readings):
            return Understood([], split_json(payload, place))
        samples: list[Sample] = []
        faults: list[str] = []
        try:
            for item, signals in self._items(topic, payload, faults):
                before, unread = len(samples), []
                for signal in signals:
                    try:
                        samples += self._samples(item, signal, arrived_us, faults)
                    except Unusable as error:
                        faults.append(str(error))
                        unread.append(signal)
                # A status that cannot be read must not leave the values beside it as ok.
                if times := {sample.time_us for sample in samples[before:]}:
                    samples += [
                        Sample(s, min(times), None, None) for s in unread if s.field in STATE_FIELDS and not s.pot
                    ]
        except Unusable as error:
            faults.append(str(error))
        reason = "; ".join(list(dict.fromkeys(faults))[:3]) + (". The rest of it was used" if samples else "")
        return Understood(samples, [Message(payload[:MAX_READING_BYTES], place, reason)] if faults else [])

    def tags_in(self, topic: str, payload: bytes) -> list[str]:
        """The names that patterns are tried on."""
        with suppress(Unusable):
            return [name for _, name in self._named(topic, payload, []) if not self._ignored(name)]
        return [topic]

    def _named(
        self, topic: str, payload: bytes, faults: list[str]
    ) -> dict[tuple[int, str], tuple[object, list[Signal]]]:
        """Each item of the payload, by its identity and its name, with what it stands for."""
        document, found = _parsed(payload), dict[tuple[int, str], tuple[object, list[Signal]]]()
        for shape in self._shapes_of(topic):
            _, each, tag = shape
            items = _at_path(document, each, "each") if each else [document]
            if not isinstance(items, list):
                raise Unusable(f"each = {each!r} is not a list in this payload")
            for item in items:
                try:
                    name = str(_at_path(item, tag, "tag")) if tag else topic
                    signals = found.setdefault((id(item), name), (item, []))[1]
                    signals += [] if self._ignored(name) else self._shapes[shape](name)
                except Unusable as error:
                    faults.append(str(error))
        return found

    def _items(self, topic: str, payload: bytes, faults: list[str]) -> Iterator[tuple[object, list[Signal]]]:
        if not self._shapes_of(topic):
            raise Unusable("no pattern fits the topic: add one, or list it under ignore")
        for (_, name), (item, signals) in self._named(topic, payload, faults).items():
            if not (signals or faults or self._ignored(name)):
                faults.append(f"no pattern fits {name!r:.100}: add one, or list it under ignore")
            yield item, signals

    @staticmethod
    def _samples(item: object, signal: Signal, arrived_us: int, faults: list[str]) -> list[Sample]:
        rule = signal.rule
        assert isinstance(rule, Topic)
        if rule.time is False and signal.counts_once:
            raise Unusable("an event or a delivery needs a time of its own, or one that is sent twice counts twice")
        time_us = time_of(_at_path(item, rule.time, "time"), rule.timezone) if rule.time else arrived_us
        if from_micros(time_us) > from_micros(arrived_us) + CLOCK_SKEW:
            raise Unusable(f"the time {from_micros(time_us):%FT%TZ} is in the future: check the sender's clock")
        raw = None
        if _is_good(item, rule):
            bare = not isinstance(item, dict) and rule.value == "value"
            raw = item if bare else _at_path(item, rule.value, "value")
        return [Sample(signal, time_us, pot, value) for pot, value in signal.values(raw, faults).items()]
