"""Where the brokers are and how to sign in to them, for both Kafka clients."""

import os
import re
import ssl
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from services.errors import PotlineError

_STEM = "POTLINE_KAFKA_"
_PROTOCOLS = ("PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL")
_MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512")
_SERVER = re.compile(r"([\w.-]+|\[[0-9a-fA-F:]+\]):([0-9]{1,5})")


@dataclass(frozen=True)
class Login:
    mechanism: str
    username: str
    password: str = field(repr=False)


@dataclass(frozen=True)
class Broker:
    servers: tuple[str, ...]
    prefix: str
    """Goes before the name of each topic and of the workers' group."""
    replicas: int
    """Of a new topic; -1 leaves it to the broker."""
    session_s: int
    tls: ssl.SSLContext | None
    login: Login | None

    def __str__(self) -> str:
        return ",".join(self.servers)

    def client_options(self) -> dict[str, Any]:
        """As kafka-python's clients take them."""
        protocol = _PROTOCOLS[bool(self.tls) + 2 * bool(self.login)]
        options = {"bootstrap_servers": list(self.servers), "security_protocol": protocol, "ssl_context": self.tls}
        return options | {
            "client_id": "potline",
            "sasl_mechanism": self.login and self.login.mechanism,
            "sasl_plain_username": self.login and self.login.username,
            "sasl_plain_password": self.login and self.login.password,
        }


def broker_at(address: str, environment: Mapping[str, str] = os.environ) -> Broker:
    """`address` is HOST:PORT, or several with commas. The rest comes from POTLINE_KAFKA_* variables."""
    servers = tuple(server.strip() for server in address.split(","))
    if not all((match := _SERVER.fullmatch(server)) and 0 < int(match[2]) < 65536 for server in servers):
        shown = "" if "@" in address else f" {address!r}"  # what stands before an @ may be a password
        raise PotlineError(f"--kafka{shown}: give HOST:PORT, such as localhost:9092, or several with commas")
    given = {name.removeprefix(_STEM): value for name, value in environment.items() if name.startswith(_STEM) and value}
    if not re.fullmatch(r"[A-Za-z0-9._-]{0,100}", prefix := given.get("PREFIX", "")):
        raise PotlineError(f"{_STEM}PREFIX = {prefix!r}: use up to 100 letters, digits, dots, dashes and underscores")
    protocol = _choice(given, "SECURITY_PROTOCOL", _PROTOCOLS)
    for group, needed in (("SSL_", "SSL or SASL_SSL"), ("SASL_", "SASL_SSL or SASL_PLAINTEXT")):
        if group[:-1] not in protocol and (unused := sorted(name for name in given if name.startswith(group))):
            raise PotlineError(f"{_STEM}{unused[0]} has no effect unless {_STEM}SECURITY_PROTOCOL is {needed}")
    return Broker(
        servers,
        prefix,
        _number(given, "REPLICAS", range(1, 100), -1),
        _number(given, "SESSION_S", range(6, 301), 20),
        _tls(given) if protocol.endswith("SSL") else None,
        _login(given) if protocol.startswith("SASL") else None,
    )


def _choice(given: Mapping[str, str], name: str, choices: tuple[str, ...]) -> str:
    if (value := given.get(name, choices[0]).upper()) not in choices:
        raise PotlineError(f"{_STEM}{name} = {given[name]!r}: give one of {', '.join(choices)}")
    return value


def _number(given: Mapping[str, str], name: str, allowed: range, default: int) -> int:
    if name in given and not (given[name].isdecimal() and int(given[name]) in allowed):
        raise PotlineError(f"{_STEM}{name} = {given[name]!r}: give a whole number from {allowed[0]} to {allowed[-1]}")
    return int(given.get(name, default))


def _secret(given: Mapping[str, str], name: str) -> str:
    if not (path := given.get(f"{name}_FILE")):
        return given.get(name, "")
    try:
        return Path(path).read_text(encoding="utf-8").rstrip("\r\n")
    except (OSError, UnicodeError) as error:
        cause = error.strerror if isinstance(error, OSError) else "it is not UTF-8"
        raise PotlineError(f"{_STEM}{name}_FILE = {path!r} cannot be read: {cause}") from None


def _login(given: Mapping[str, str]) -> Login:
    username, password = given.get("SASL_USERNAME"), _secret(given, "SASL_PASSWORD")
    if not (username and password):
        raise PotlineError(f"SASL needs {_STEM}SASL_USERNAME, and {_STEM}SASL_PASSWORD or {_STEM}SASL_PASSWORD_FILE")
    return Login(_choice(given, "SASL_MECHANISM", _MECHANISMS), username, password)


def _tls(given: Mapping[str, str]) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=given.get("SSL_CA_FILE"))
    except OSError as error:
        raise PotlineError(
            f"{_STEM}SSL_CA_FILE = {given['SSL_CA_FILE']!r} is not a PEM file of certificates: {error.strerror}"
        ) from None
    certificate, key = given.get("SSL_CERT_FILE"), given.get("SSL_KEY_FILE")
    if key and not certificate:
        raise PotlineError(f"{_STEM}SSL_KEY_FILE needs {_STEM}SSL_CERT_FILE")
    if certificate:
        try:
            context.load_cert_chain(certificate, key, _secret(given, "SSL_KEY_PASSWORD"))
        except OSError as error:
            raise PotlineError(
                f"{_STEM}SSL_CERT_FILE = {certificate!r} cannot be loaded ({error.strerror}): it is a PEM file, with "
                f"its key in it or in {_STEM}SSL_KEY_FILE, and any password in {_STEM}SSL_KEY_PASSWORD"
            ) from None
    return context
