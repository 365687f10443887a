import gzip
import json
import os
import tracemalloc
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from services.connectors.files import FileMapping, open_file, split_json
from services.connectors.files.json_text import json_document, json_lines
from services.errors import PotlineError
from streams.readings import MAX_READING_BYTES


def reading(value, time="2025-03-01T05:00:00Z"):
    return {"type": "meter_reading", "source": "gas", "time": time, "value": value}


READINGS = [reading(1), reading(2.5)]
LINES = "".join(json.dumps(each) + "\n" for each in READINGS)
FORMS = {
    "lines": LINES.encode(),
    "no last ending": LINES.strip().encode(),
    "mark": LINES.encode("utf-8-sig"),
    "joined files": b"".join(line.encode("utf-8-sig") for line in LINES.splitlines(keepends=True)),
    "utf-16": LINES.encode("utf-16"),
    "utf-16 with no mark": LINES.encode("utf-16-be"),
    "crlf and blanks": LINES.replace("\n", "\r\n \r\n").encode(),
    "cr": LINES.replace("\n", "\r").encode(),
    "array": json.dumps(READINGS).encode(),
    "pretty array": json.dumps(READINGS, indent=2).encode(),
    "pretty objects": "\n".join(json.dumps(each, indent=2) for each in READINGS).encode(),
}


@pytest.mark.parametrize("content", FORMS.values(), ids=FORMS)
def test_every_form_of_json_gives_the_same_readings_in_a_file_a_gzip_or_a_body(read, content):
    for result in (read(content), read(gzip.compress(content))):
        assert (result.readings, result.faults) == (READINGS, [])
    assert [json.loads(message.payload) for message in split_json(content, "body")] == READINGS


def test_a_line_passes_untouched_with_its_number(read):
    assert read('\n{"a":  1.50}\r\n').messages == [(b'{"a":  1.50}', "export.csv, line 2", "")]


@pytest.mark.parametrize("bad", [json.dumps(reading(float("nan"))), "3", '"a, ]"', "[" * 5000 + "]" * 5000])
def test_a_bad_element_of_an_array_is_rejected_by_itself(read, bad):
    result = read(f"[{json.dumps(reading(1))}, {bad}, {json.dumps(reading(2))}]")
    assert (result.of("value"), len(result.faults)) == ([1, 2], 1)


@pytest.mark.parametrize("first", ['{"type":"meter_re', 'ding", "value": 3}', "// a comment"])
def test_a_damaged_first_line_does_not_sink_the_rest(read, first):
    result = read(f"{first}\n{LINES}")
    assert (result.readings, len(result.faults)) == (READINGS, 1)


@pytest.mark.parametrize(
    "text", [LINES + '{"type":"met', json.dumps(READINGS)[:-1], json.dumps(READINGS)[:-1] + ',{"a']
)
def test_a_text_that_is_cut_short_says_so(read, text):
    result = read(text)
    assert result.readings == READINGS
    assert ["the text ends" in fault for fault in result.faults] == [True]


def test_a_truncated_gzip_gives_its_whole_lines_and_then_fails(plant, tmp_path):
    packed = gzip.compress("".join(json.dumps(reading(n)) + "\n" for n in range(2000)).encode())
    (path := tmp_path / "cut.gz").write_bytes(packed[: len(packed) // 2])
    values = []
    with open_file(path, plant, FileMapping()) as file, pytest.raises(PotlineError, match=r"cut\.gz is cut short"):
        values.extend(json.loads(message.payload)["value"] for message in file.messages())
    assert len(values) > 500
    assert values == list(range(len(values)))


def test_a_gzip_bomb_is_refused(read):
    with pytest.raises(PotlineError, match="more than 500 times its size"):
        read(gzip.compress(b'{"a":"') + gzip.compress(b"x" * (8 << 20)) * 100)


@pytest.mark.parametrize(("cut", "start", "end"), [(json_lines, b"", b"\n{}"), (json_document, b"[", b",{}]")])
def test_an_overlong_reading_is_a_fault_and_is_never_held_whole(cut, start, end):
    chunks = [start + b'{"a":"', *[b"x" * (1 << 18)] * 40, b'"}' + end]
    tracemalloc.start()
    long, after = cut(chunks, "f")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert "1,048,576 bytes" in long.fault
    assert (after.payload, after.fault) == (b"{}", "")
    assert peak < 6 * MAX_READING_BYTES


@pytest.mark.parametrize("content", [LINES, "source,time,value\ngas,2025-03-01,1\ngas,2025-03-02,2.5\n"])
def test_a_pipe_is_read(plant, content):
    out, into = os.pipe()
    os.write(into, gzip.compress(content.encode()))
    os.close(into)
    with open_file(Path(f"/dev/fd/{out}"), plant, FileMapping()) as file:
        assert [json.loads(message.payload)["value"] for message in file.messages()] == [1, 2.5]
    os.close(out)


def test_the_options_fill_in_what_a_reading_lacks(read):
    bare = {"type": "meter_reading", "time": "2025-11-02T01:00:00"}
    lines = [bare | {"value": 1}, bare | {"value": 2}, reading(3), reading(4) | {"source": "kiln"}]
    result = read("\n".join(map(json.dumps, lines)), source="gas", timezone="America/Toronto", revision=2)
    assert result.of("source", "time", "revision") == [
        ("gas", "2025-11-02T05:00:00+00:00", 2),  # EDT is UTC-4
        ("gas", "2025-11-02T06:00:00+00:00", 2),  # EST is UTC-5
        ("gas", "2025-03-01T05:00:00Z", 2),
    ]
    assert result.faults == ["export.csv, line 4: it is of 'kiln', and --source says 'gas'"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"\xef\xbb\xbf \n", "is empty"),
        (gzip.compress(b"", mtime=0), "is empty"),
        (b"[ ]", "has no readings"),
        (b"time,value\n", "has no readings"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "save it as xlsx"),
        (b"\x1f\x8bnot a gzip at all", "damaged gzip"),
    ],
)
def test_a_file_with_nothing_to_read_is_a_clear_error(read, content, cause):
    with pytest.raises(PotlineError, match=cause):
        read(content)


TRICKY = st.text('{}[]",\\\n a', max_size=5)
VALUES = st.recursive(st.none() | TRICKY, lambda v: st.lists(v) | st.dictionaries(TRICKY, v), max_leaves=5)


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(st.lists(VALUES, max_size=4), st.integers(1, 9), st.sampled_from([None, 1]))
def test_an_array_is_cut_as_a_parser_would_wherever_its_chunks_end(values, size, indent):
    text = json.dumps(values, indent=indent).encode()
    messages = json_document([text[n : n + size] for n in range(0, len(text), size)], "f")
    assert [json.loads(message.payload) for message in messages] == values


@pytest.mark.parametrize("depth", [100, 900, 950, 990, 5000])
def test_a_deep_line_is_rejected_alone_when_an_option_has_it_parsed(read, depth):
    result = read('{"a":' * depth + "1" + "}" * depth + "\n" + LINES, source="gas")
    assert (result.readings, len(result.faults)) == (READINGS, 1)
