import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from services.worker.envelopes import PACKED_BYTES, Sender, pack, unpack
from streams.readings import MAX_READING_BYTES, Message
from streams.topics import MAX_MESSAGE_BYTES


def message(kind, source, number=0, **options):
    return Message(json.dumps({"type": kind, "source": source, "n": number}, **options).encode(), f"line {number}")


def through(messages):
    envelopes = pack(messages, Sender())
    return [(e.topic, e.key, m) for e in envelopes for m in unpack(e.value, e.headers, "offset 7")[1]]


@pytest.mark.parametrize(
    ("kind", "topic"),
    [
        ("pot_scan", "potline.pots"),
        ("pot_status", "potline.pots"),
        ("anode_effect", "potline.pots"),
        ("line_status", "potline.pots"),
        ("stack_reading", "potline.stacks"),
        ("meter_reading", "potline.meters"),
        ("record", "potline.records"),
        (["nonsense"], "potline.records"),
    ],
)
def test_a_reading_goes_to_its_topic_keyed_by_source(kind, topic):
    assert [(e.topic, e.key) for e in pack([message(kind, "é")], Sender())] == [(topic, "é")]


@given(st.lists(st.tuples(st.sampled_from(["pot_scan", "pot_status"]), st.sampled_from("ab"), st.booleans())))
def test_each_source_s_readings_arrive_whole_and_in_order(shapes):
    sent = [message(kind, source, n, indent=1 if pretty else None) for n, (kind, source, pretty) in enumerate(shapes)]
    arrived = through(sent)
    for source in "ab":
        own = [m for m, shape in zip(sent, shapes, strict=True) if shape[1] == source]
        expected = [Message(m.payload, f"{m.place} (offset 7)") for m in own]
        assert [m for _, key, m in arrived if key == source] == expected


@given(st.binary(), st.text(max_size=20))
def test_what_a_reader_could_not_read_arrives_as_one_message_with_its_fault(payload, fault):
    ((_, _, arrived),) = through([Message(payload, "", fault)])
    assert arrived == Message(payload, "offset 7", fault.replace("\0", "\\x00"))


def test_a_line_s_scans_share_messages_of_bounded_size():
    scan = Message(json.dumps({"type": "pot_scan", "source": "a", "volts": [4.215] * 360}).encode())
    envelopes = list(pack([scan] * 250, Sender()))
    # A scan has 360 × 7 + 46 = 2,566 bytes or so, and 256 KiB holds 102 of them.
    assert [e.value.count(b"pot_scan") for e in envelopes] == [102, 102, 46]
    assert max(len(e.value) for e in envelopes) < PACKED_BYTES + 102


def test_an_oversize_reading_is_cut_to_fit_and_says_so():
    (envelope,) = pack([Message(b"x" * 3_000_000)], Sender())
    assert len(envelope.value) == MAX_READING_BYTES < MAX_MESSAGE_BYTES
    assert "3,000,000 bytes" in unpack(envelope.value, envelope.headers, "")[1][0].fault


def test_the_sender_travels_in_headers():
    sender = Sender("Zoë", "mars é.csv", simulated=True)
    (envelope,) = pack([message("record", "a")], sender)
    assert unpack(envelope.value, envelope.headers, "")[0] == sender


@pytest.mark.parametrize(
    "value",
    [b'{"a":1}\n{"a":2}\n', b'[{"a":1}, {"a":2}]', b'\xef\xbb\xbf{"a":1}\r\n{"a":2}', b'[\n{"a":1},\n{"a":2}\n]'],
)
def test_another_producer_s_message_may_hold_several_readings(value):
    sender, messages = unpack(value, [], "offset 7")
    assert (sender, [m.payload for m in messages]) == (Sender("anonymous"), [b'{"a":1}', b'{"a":2}'])
    assert all(m.place.startswith("offset 7, line") for m in messages)


@pytest.mark.parametrize("value", [b"", b" \n", b"[]", b"\xff\xfe\n\x00\n\x81", b"not\njson"])
def test_a_message_with_no_reading_in_it_is_kept_whole(value):
    assert unpack(value, [], "offset 7")[1] == [Message(value, "offset 7")]


@pytest.mark.parametrize("places", [None, b"", b"\xff", b"7", b'["one", "two", "three"]'])
def test_headers_that_make_no_sense_lose_no_reading(places):
    _, messages = unpack(b'{"a":1}\n{"a":2}', [("potline-places", places), ("potline-sender", None)], "")
    assert [m.payload for m in messages] == [b'{"a":1}', b'{"a":2}']
