"""The data sources that the dashboards read, as Grafana's API takes them."""

from typing import Any
from urllib.parse import SplitResult, parse_qsl, unquote, urlsplit

from dashboards import POSTGRES_TYPE, POSTGRES_UID, PROMETHEUS_TYPE, PROMETHEUS_UID
from services.errors import PotlineError

_SSL_MODES = ("require", "verify-ca", "verify-full", "disable")


def _split_url(option: str, url: str, schemes: tuple[str, ...], example: str) -> SplitResult:
    """No error repeats the address, which may hold a password."""
    try:
        parts = urlsplit(url)
        sound = parts.scheme in schemes and parts.hostname and parts.port != 0 and not parts.fragment
    except ValueError:
        sound = False
    if not sound or not url.isprintable() or " " in url:
        raise PotlineError(f"{option} is not an address such as {example}")
    if parts.password is not None:
        raise PotlineError(f"{option} holds a password, which other users of this machine could see: leave it out")
    return parts


def web_url(option: str, url: str, example: str) -> SplitResult:
    parts = _split_url(option, url, ("http", "https"), example)
    if parts.username or parts.query:
        raise PotlineError(f"{option} takes no user and nothing after a ?: give an address such as {example}")
    return parts


def postgres(url: str, password: str) -> dict[str, Any]:
    """`url` is the database as Grafana reaches it, with the read-only role."""
    example = "postgresql://grafana@db.example.org:5432/potline"
    parts = _split_url("--reader-url", url, ("postgresql", "postgres"), example)
    if not (parts.username and parts.path.strip("/")):
        raise PotlineError(f"--reader-url needs the read-only role and the database's name, as in {example}")
    options = dict(parse_qsl(parts.query, keep_blank_values=True))
    if (mode := options.pop("sslmode", _SSL_MODES[0])) not in _SSL_MODES or options:
        raise PotlineError(f"--reader-url takes only ?sslmode=, with one of {', '.join(_SSL_MODES)}")
    return {
        "uid": POSTGRES_UID,
        "type": POSTGRES_TYPE,
        "name": "Potline",
        "access": "proxy",
        "url": parts.netloc.rpartition("@")[2] + ("" if parts.port else ":5432"),
        "user": unquote(parts.username),
        "jsonData": {
            "database": unquote(parts.path[1:]),
            "sslmode": mode,
            "postgresVersion": 1500,
            "maxOpenConns": 10,
        },
        "secureJsonData": {"password": password},
    }


def prometheus(url: str) -> dict[str, Any]:
    web_url("--prometheus", url, "http://prometheus.example.org:9090")
    return {
        "uid": PROMETHEUS_UID,
        "type": PROMETHEUS_TYPE,
        "name": "Potline metrics",
        "access": "proxy",
        "url": url,
        "jsonData": {},
    }
