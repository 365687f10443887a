"""Holding the connectors of plant.toml against its sources. No server is asked."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from services.connectors.base import password_of
from services.connectors.signals import signal_for
from services.connectors.spool import Sender
from services.errors import PotlineError
from streams.plant.connectors import Folder, LiveTag, Mqtt, OpcUa, Topic
from streams.plant.model import Plant, named
from streams.plant.potline import Potline
from streams.plant.source import choices
from streams.plant.stack import Stack
from streams.readings import Unusable

Connector = OpcUa | Mqtt | Folder
_FEEDS = {"volts": "voltage", "pots_operating": "events", "duration_s": "events", "overvoltage_vs": "events"}


def configured(plant: Plant) -> list[tuple[Sender, Connector]]:
    connectors: list[Connector] = [*plant.opcua, *plant.mqtt, *plant.folder]
    return [(Sender(type(connector).__name__.lower(), connector.id), connector) for connector in connectors]


def check_connectors(plant: Plant, plant_file: Path) -> list[str]:
    """Raises PotlineError with a line for each mistake.

    Returns warnings, among them what this machine lacks to run them: a secret, a certificate, a folder.
    """
    check_against_sources(plant, plant_file)
    return [
        f"{sender}: {warning}"
        for sender, connector in configured(plant)
        for warning in (*_lacking_here(connector, plant_file.parent), *advice(plant, connector))
    ]


def check_against_sources(plant: Plant, plant_file: Path) -> None:
    repeated = Counter(sender for sender, _ in configured(plant))
    mistakes = [f"{sender} is there twice: give each its own id" for sender, count in repeated.items() if count > 1]
    for sender, connector in configured(plant):
        if isinstance(connector, Folder):
            known = [mapping.id for mapping in plant.mapping if mapping.id]
            if connector.mapping and connector.mapping not in known:
                remedy = choices(connector.mapping, known)
                mistakes.append(f"{sender}: mapping = {connector.mapping!r} is no [[mapping]]: {remedy}")
            continue
        for rule in _rules(connector):
            try:
                _check_rule(plant, rule)
            except Unusable as error:
                mistakes.append(f"{sender}: pattern {rule.pattern!r}: {error}")
    if mistakes:
        raise PotlineError("\n".join(f"{plant_file}: {mistake}" for mistake in mistakes))


def _rules(link: OpcUa | Mqtt) -> list[LiveTag]:
    return list(link.tags if isinstance(link, OpcUa) else link.rules)


def _check_rule(plant: Plant, rule: LiveTag) -> None:
    """What the pattern leaves to the tag is checked when there is one."""
    if rule.source is None:
        return
    if (source := plant.sources.get(rule.source)) is None:
        raise Unusable(f"source = {rule.source!r} is not in plant.toml: {choices(rule.source, plant.sources)}")
    if "{field}" in rule.pattern:
        return
    pot = rule.pot
    if "{pot}" in rule.pattern:
        pot = source.pots[0] if isinstance(source, Potline) else "1"
    signal = signal_for(source, rule.field or ("volts" if pot else "value"), pot, rule)
    if rule.states and signal.field != "status":
        raise Unusable('states goes with field = "status"')
    if signal.counts_once and not isinstance(rule, Topic):
        raise Unusable("an OPC UA tag holds a level: send anode effects and deliveries by MQTT, HTTP or file")
    if signal.counts_once and isinstance(rule, Topic) and rule.time is False:
        raise Unusable("an event or a delivery needs a time of its own, or one that is sent twice counts twice")
    feeds = {feed for _, feed in source.feeds(plant.calendar)} if isinstance(source, Potline) else set()
    if (feed := _FEEDS.get(signal.field)) and feed not in feeds:
        raise Unusable(f"{signal.field} needs feed = {feed!r} in {named(source)}")


def _lacking_here(connector: Connector, home: Path) -> Iterator[str]:
    try:
        if isinstance(connector, OpcUa):
            from services.connectors.opcua.security import Credentials

            Credentials(connector, home)
        elif isinstance(connector, Mqtt):
            from services.connectors.mqtt.session import tls_of

            password_of(connector, home)
            tls_of(connector, home)
        elif not (home / connector.path).is_dir():
            yield f"path: {home / connector.path} is not a folder"
    except PotlineError as error:
        yield str(error)


def advice(plant: Plant, connector: Connector) -> Iterator[str]:
    if isinstance(connector, Folder):
        return
    encrypted = connector.tls if isinstance(connector, Mqtt) else connector.security == "encrypt"
    if (connector.password or connector.password_file) and not encrypted:
        yield "the connection is not encrypted, so its password may be read on the network"
    for name in dict.fromkeys(rule.source or "" for rule in _rules(connector)):
        if isinstance(stack := plant.sources.get(name), Stack) and stack.interval_s > connector.every_s:
            yield (
                f"{name!r} is read every {connector.every_s:g} s, and its hours are judged as if every "
                f"{stack.interval_s:g} s: lower its interval_s, or an hour with a long outage may count as valid"
            )
