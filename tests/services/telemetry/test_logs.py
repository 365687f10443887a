import json
import logging
import sys

from services.telemetry.logs import JsonFormatter, TextFormatter


def record(**more):
    fields = {"name": "services.worker", "levelname": "WARNING", "msg": "From %s", "args": ("a\nb\x1b",)}
    return logging.makeLogRecord(fields | {"created": 86_400.25, "partitions": 3} | more)


def test_a_json_entry_is_one_line_with_its_fields_and_exception():
    try:
        raise ValueError("why")
    except ValueError:
        line = JsonFormatter().format(record(exc_info=sys.exc_info()))
    entry = json.loads(line)
    assert "\n" not in line
    assert entry.pop("exception").endswith("ValueError: why")
    assert entry == {
        "time": "1970-01-02T00:00:00.250Z",
        "level": "warning",
        "logger": "services.worker",
        "message": "From a\nb\x1b",
        "partitions": 3,
    }


def test_a_sender_s_text_cannot_start_a_line_of_the_text_log():
    assert TextFormatter().format(record()) == r"1970-01-02T00:00:00.250Z WARNING From a\nb\x1b partitions=3"
