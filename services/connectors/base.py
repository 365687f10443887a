"""What all connectors share: a thread that tries again for ever, and the files and secrets that plant.toml names."""

import logging
import threading
from abc import ABC, abstractmethod
from pathlib import Path

from services.errors import PotlineError
from services.variables import filled_in, first_unset
from streams.plant.connectors import Link

FIRST_PAUSE_S, LONGEST_PAUSE_S = 0.25, 10

log = logging.getLogger("services.connectors")


class Task(ABC):
    """A failure is logged once for as long as it lasts, and so is its end."""

    def __init__(self, label: str) -> None:
        self.label = label
        self._failure, self._pause_s = "", FIRST_PAUSE_S

    @abstractmethod
    def work(self, stop: threading.Event) -> None:
        """Goes on until `stop` is set or something fails."""

    def working(self) -> None:
        if self._failure:
            log.info("%s is working again", self.label)
        self._failure, self._pause_s = "", FIRST_PAUSE_S

    def run(self, stop: threading.Event) -> None:
        while not stop.is_set():
            try:
                self.work(stop)
            except Exception as error:
                if repr(error) != self._failure and not stop.is_set():
                    log.error("%s: %s. Trying again", self.label, error, exc_info=not isinstance(error, PotlineError))
                self._failure = repr(error)
                stop.wait(self._pause_s)
                self._pause_s = min(2 * self._pause_s, LONGEST_PAUSE_S)


def read_named(home: Path, key: str, name: str) -> bytes:
    """The file that a key of plant.toml names."""
    try:
        return (home / name).read_bytes()
    except OSError as error:
        raise PotlineError(f"{key}: {home / name} cannot be read: {error.strerror}") from None


def secret(key: str, variable: str | None) -> str | None:
    """What "${NAME}" stands for."""
    if variable is None:
        return None
    if unset := first_unset(variable):
        raise PotlineError(f"{key}: {unset} is not set in the environment")
    return filled_in(variable)


def password_of(link: Link, home: Path) -> str | None:
    if link.password_file is None:
        return secret("password", link.password)
    try:
        return read_named(home, "password_file", link.password_file).decode("utf-8-sig").rstrip("\r\n")
    except UnicodeDecodeError:
        raise PotlineError(f"password_file: {home / link.password_file} is not UTF-8 text") from None
