"""Sending to an address through Apprise, with nothing of the address in any log or error."""

import logging
import re
import threading
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from services.alerts.addresses import channel_id
from services.alerts.wording import Message
from services.errors import PotlineError
from services.variables import filled_in, first_unset
from streams.fields import VARIABLE
from streams.plant.alerts import Language
from streams.plant.model import Plant

if TYPE_CHECKING:
    from apprise import NotifyBase

_STATUS = re.compile(r"\berror=([1-5][0-9]{2})\b")
_sending = threading.local()


class Undelivered(PotlineError):
    """Its message is safe to show."""


def _keep_status_only(record: logging.LogRecord) -> bool:
    if status := _STATUS.search(record.getMessage()):
        _sending.status = status[1]
    return False


def _quieten() -> None:
    """Apprise logs hosts, recipients and half-masked addresses, and urllib3 logs paths, which are often the secret."""
    logger = logging.getLogger("apprise")
    logger.addFilter(_keep_status_only)
    logger.setLevel(logging.WARNING)
    logging.getLogger("urllib3").setLevel(logging.CRITICAL)


@dataclass(frozen=True)
class Channel:
    """`place` is where the address stands in plant.toml, which is how people are told of it."""

    place: str
    language: Language
    address: str = field(repr=False)

    @property
    def id(self) -> str:
        return channel_id(self.address, self.language)

    def service(self) -> "NotifyBase":
        """A new one each time: one that is used again pauses between messages."""
        if unset := first_unset(self.address):
            raise Undelivered(f"{self.place}: the variable {unset} is not set: set it where Potline is started")
        _quieten()
        import apprise

        url = filled_in(self.address, strip=True)
        try:
            # With a time limit, Apprise would send from one shared pool of threads, which hanging channels can fill.
            service = apprise.Apprise.instantiate(url, apprise.AppriseAsset(service_timeout=0))
        except Exception:
            service = None
        if service is None:
            filled = "".join(f", with {name} filled in" for name in VARIABLE.findall(self.address)[:1])
            example = "json://host/path or mailto://host?to=name@example.org"
            raise Undelivered(f"{self.place}: Apprise cannot use this address{filled}: give one such as {example}")
        return service

    def send(self, message: Message) -> None:
        service = self.service()
        import apprise

        _sending.status = None
        try:
            sent = apprise.Apprise(service, asset=service.asset).notify(
                body=message.body,
                title=message.title,
                notify_type=message.tone,
                body_format="text",  # which Apprise escapes for the services that take HTML or Markdown
            )
        except Exception as error:
            raise Undelivered(f"{self.place} ({service.service_name}): {type(error).__name__}") from None
        if not sent:
            status = _sending.status
            cause = f"it answered with status {status}" if status else "it was not reached, or refused the message"
            raise Undelivered(f"{self.place} ({service.service_name}): {cause}")


def _listed(plant: Plant) -> Iterator[tuple[int, Channel]]:
    for number, rule in enumerate(plant.alert, 1):
        for key, addresses in (("notify", rule.notify), ("escalate_to", rule.escalate_to)):
            for position, address in enumerate(addresses, 1):
                yield number, Channel(f"[[alert]] number {number}, {key} {position}", rule.language, address)


def channels(plant: Plant, rule_number: int | None = None) -> list[Channel]:
    """Each address once for each language, of all rules or of one."""
    found: dict[str, Channel] = {}
    for number, channel in _listed(plant):
        if rule_number in (None, number):
            found.setdefault(channel.id, channel)
    return list(found.values())


def problem_with(channel: Channel) -> str | None:
    try:
        channel.service()
    except Undelivered as error:
        return str(error)
    return None
