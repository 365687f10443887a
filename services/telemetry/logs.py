"""Logs on standard error, as text or as a JSON object to a line. Fields are passed as `extra`."""

import json
import logging
from datetime import UTC, datetime

from services.terminal import printable

_OF_EVERY_RECORD = {*vars(logging.makeLogRecord({})), "message", "asctime", "color_message"}


def _fields(record: logging.LogRecord) -> dict[str, object]:
    return {name: value for name, value in vars(record).items() if name not in _OF_EVERY_RECORD}


def _time(record: logging.LogRecord) -> str:
    return datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


class TextFormatter(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        """A sender's text cannot start a line of its own, or act on a terminal."""
        fields = (f"{name}={json.dumps(value, default=str)}" for name, value in _fields(record).items())
        line = " ".join([_time(record), record.levelname, record.message, *fields])
        return printable(line)


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {"time": _time(record), "level": record.levelname.lower(), "logger": record.name}
        entry["message"] = record.getMessage()
        if record.exc_info:
            entry["exception"] = self.formatException(record.exc_info)
        return json.dumps(entry | {name: v for name, v in _fields(record).items() if name not in entry}, default=str)


def start_logging(log_format: str = "text") -> None:
    """Libraries are heard from only when they warn."""
    handler = logging.StreamHandler()
    handler.setFormatter(JsonFormatter() if log_format == "json" else TextFormatter())
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("services").setLevel(logging.INFO)
    logging.captureWarnings(True)
