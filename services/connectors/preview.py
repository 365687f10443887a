"""What the connectors would take, shown without storing anything."""

import asyncio
import re
import time
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from services.connectors.checking import Connector
from services.connectors.files import choose_mapping, open_file
from services.connectors.files.content import in_utf8
from services.connectors.folder import watched
from services.connectors.matching import Matching
from services.connectors.signals import SECOND_US, Value
from services.errors import PotlineError
from streams.plant.connectors import Folder, Mqtt, OpcUa
from streams.plant.model import Plant

_EXAMPLES = 5


class Line(NamedTuple):
    text: str
    trouble: bool = False


def _shown(values: Iterable[Value]) -> str:
    texts = ["missing" if value is None else f"{value:.10g}" if isinstance(value, float) else value for value in values]
    return ", ".join(texts[:3]) + (", …" if len(texts) > 3 else "")


def _report(matching: Matching, values: Mapping[tuple[str, str], str]) -> Iterator[Line]:
    """`values` is by tag and by what it stands for."""
    order = {}
    for tag, signals in matching.matched.items():
        for signal in signals:
            pots = getattr(signal.source, "pots", [])
            order[tag, str(signal)] = signal.source.id, signal.field, pots.index(signal.pot) if signal.pot else -1
    width = max(map(len, matching.matched), default=0)
    for tag, meaning in sorted(order, key=order.__getitem__):
        value = values.get((tag, meaning))
        yield Line(f"{tag:{width}}  {meaning}" + (f" = {value}" if value else ""))
    examples = f", such as {', '.join(matching.others[:_EXAMPLES])}" if matching.others else ""
    yield Line(f"Tags that fit a pattern: {len(matching.matched):,}. Others: {len(matching.others):,}{examples}")
    yield from (Line(trouble, True) for trouble in matching.troubles())


def tags_in(path: Path) -> list[str]:
    """A tag to a line, or the first column of an exported table."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise PotlineError(f"{path} cannot be read: {error.strerror}") from None
    lines = b"".join(in_utf8(content, [content])).decode(errors="replace").splitlines()
    # A semicolon is no separator here, since node ids have one.
    return [tag for line in lines if (tag := re.split(r'[,\t]|";', line)[0].strip(' "'))]


def preview_list(connector: Connector, plant: Plant, tags: Iterable[str]) -> Iterator[Line]:
    if isinstance(connector, Folder) or (isinstance(connector, Mqtt) and not connector.topics):
        return
    matching = Matching(plant, connector)
    for tag in dict.fromkeys(tags):
        matching.offer(tag)
    yield from _report(matching, {})


async def _opcua(server: OpcUa, plant: Plant, home: Path) -> list[Line]:
    from asyncua.ua.attribute_ids import AttributeIds
    from asyncua.ua.object_ids import ObjectIds

    from services.connectors.opcua.browsing import NODES_AT_ONCE, find_tags
    from services.connectors.opcua.security import session
    from services.connectors.opcua.subscription import CLOCK_WARNING_S, change_of

    values, troubles = {}, []
    async with session(server, home) as client:
        matching, nodes = await find_tags(client, server, plant)
        tags = list(nodes)
        for some in (tags[first : first + NODES_AT_ONCE] for first in range(0, len(tags), NODES_AT_ONCE)):
            read = await client.uaclient.read_attributes([nodes[tag] for tag in some], AttributeIds.Value)
            for tag, value in zip(some, read, strict=True):
                (signal,), faults = matching.matched[tag], list[str]()
                status = f" ({value.StatusCode.name})" if value.StatusCode and not value.StatusCode.is_good() else ""
                values[tag, str(signal)] = _shown(signal.values(change_of(value).raw, faults).values()) + status
                troubles += [f"{tag!r}: {fault}" for fault in faults[:1]]
                if "BadNodeId" in status:
                    troubles.append(f"the server has no {tag!r}")
        clock = await client.get_node(ObjectIds.Server_ServerStatus_CurrentTime).read_value()
    if clock and abs(error_s := clock.timestamp() - time.time()) > CLOCK_WARNING_S:
        troubles.insert(0, f"the server's clock is {error_s:+,.0f} s from this machine's")
    return [*_report(matching, values), *(Line(trouble, True) for trouble in troubles[:_EXAMPLES])]


def _mqtt(broker: Mqtt, plant: Plant, home: Path, listen_s: float) -> Iterator[Line]:
    from services.connectors.mqtt.payloads import Payloads
    from services.connectors.mqtt.session import connected, filters_of

    payloads, matching = Payloads(plant, broker), Matching(plant, broker)
    values: dict[str, str] = {}
    tags: dict[str, None] = {}
    faults: dict[str, str] = {}
    readings = 0
    with connected(broker, home, None) as session:
        for name in session.subscribe(dict.fromkeys(filters_of(broker), 0), []):
            yield Line(f"the broker refuses {name!r}", True)
        deadline = time.monotonic() + listen_s
        while time.monotonic() < deadline:
            for arrival in session.receive(0.1):
                samples, messages = payloads.read(arrival.topic, arrival.payload, round(arrival.time * SECOND_US))
                tags |= dict.fromkeys(payloads.tags_in(arrival.topic, arrival.payload))
                values |= {str(sample.signal): _shown([sample.value]) for sample in samples}
                faults |= {message.place: message.fault for message in messages if message.fault}
                readings += sum(not message.fault for message in messages)
    for tag in tags:
        matching.offer(tag)
    yield Line(f"Listened for {listen_s:g} s" + (f", and {readings:,} readings came whole" if broker.readings else ""))
    if broker.topics:
        by_tag = {(tag, str(s)): values.get(str(s), "") for tag, signals in matching.matched.items() for s in signals}
        yield from _report(matching, by_tag)
    yield from (Line(f"{place}: {fault}", True) for place, fault in list(faults.items())[:_EXAMPLES])


def _folder(folder: Folder, plant: Plant, home: Path) -> Iterator[Line]:
    files = sorted(watched(folder, home), key=lambda file: file[1].stat().st_mtime)
    yield Line(f"Files to import: {len(files):,}" + (f"; the newest {_EXAMPLES}:" if len(files) > _EXAMPLES else ""))
    for name, path in files[-_EXAMPLES:]:
        try:
            with open_file(path, plant, choose_mapping(plant, name, saved=folder.mapping), name=name) as file:
                yield from (Line(f"{name}: {line}") for line in (*file.understanding, *file.warnings))
        except PotlineError as error:
            yield Line(str(error), True)


def preview(connector: Connector, plant: Plant, home: Path, listen_s: float) -> Iterator[Line]:
    try:
        if isinstance(connector, OpcUa):
            yield from asyncio.run(_opcua(connector, plant, home))
        elif isinstance(connector, Mqtt):
            yield from _mqtt(connector, plant, home, listen_s)
        else:
            yield from _folder(connector, plant, home)
    except PotlineError as error:
        yield Line(str(error), True)
