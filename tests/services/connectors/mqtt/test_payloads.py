"""From payloads to readings, through a real spool, with the clock in the test's hands."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from services.connectors.mqtt.gathering import Gathering
from services.connectors.mqtt.payloads import Payloads, time_of
from services.connectors.spool import open_spool
from streams.readings import Unusable
from tests.services.connectors.rig import faults_in, plant_with, readings_in
from tests.works import START

T0 = START.timestamp()
BROKER = """
[[mqtt]]
id = "broker"
url = "mqtt://127.0.0.1:1"
readings = ["potline/#"]
ignore = ["Spare*"]
topics = [
    { pattern = "line1/pot{pot}/v", source = "line-1", quality = "q" },
    { pattern = "line1/scan", source = "line-1", field = "volts", value = "data.mv", unit = "mV" },
    { pattern = "line1/{pot}/state", source = "line-1", field = "status", states = { 2 = "starting" } },
    { pattern = "line2/{pot}/effect", source = "line-2", field = "duration_s", value = "s" },
    { pattern = "line2/{pot}/effect", source = "line-2", field = "overvoltage_vs", value = "vs" },
    { pattern = "line2/{field}", source = "line-2" },
    { pattern = "cems/{field}", source = "stack" },
    { pattern = "burner", source = "burner", time = false },
    { pattern = "diesel", source = "diesel" },
    { pattern = "Gas.Total", source = "gas", topic = "gateway", each = "values", tag = "id", value = "v", time = "t" },
]
"""


class Feed:
    def __init__(self, spool, toml=BROKER):
        plant = plant_with(toml)
        self.spool, self.now = spool, T0 + 600
        self.payloads, self.gathering = Payloads(plant, plant.mqtt[0]), Gathering(plant, plant.mqtt[0], spool, T0)
        self.rejected = []

    def raw(self, topic, payload):
        samples, messages = self.payloads.read(topic, payload, round(self.now * 1e6))
        self.gathering.add([(topic, samples)], self.now)
        self.rejected += faults_in(messages)
        return messages

    def send(self, topic, at=0, **fields):
        return self.raw(topic, json.dumps({"time": T0 + at} | fields).encode())

    def readings(self, after=100):
        self.now += after
        self.gathering.release(self.now)
        entries = self.spool.oldest("readings")
        self.spool.remove(entries)
        self.rejected += faults_in(entry.message for entry in entries)
        found = readings_in(entry.message for entry in entries)
        return [{k: v for k, v in r.items() if k not in ("type", "source")} | {"time": r["time"] - T0} for r in found]


@pytest.fixture
def feed(tmp_path):
    with open_spool(tmp_path) as spool:
        yield Feed(spool)


@pytest.mark.parametrize(
    "stamp",
    ["2025-06-01T04:00:00Z", "2025-06-01 00:00:00-04:00", "2025-06-01T00:00", T0, T0 * 1000, f"{T0:.0f}000", T0 * 1e9],
)
def test_a_time_is_iso_or_unix_in_any_step(stamp):
    assert time_of(stamp, "America/Toronto") == T0 * 1e6


@pytest.mark.parametrize("stamp", [0, 12.5, True, None, "2025-06-01", "03/04/2025 10:00", "2025-11-02T01:30", 10**400])
def test_a_time_that_would_be_a_guess_is_refused(stamp):
    with pytest.raises(Unusable, match="the time"):
        time_of(stamp, "America/Toronto")


def test_a_time_with_no_offset_needs_a_zone():
    with pytest.raises(Unusable, match="set timezone"):
        time_of("2025-06-01T00:00:00", None)


def test_pots_on_their_own_topics_make_one_scan_and_quality_decides(feed):
    feed.send("line1/pot01/v", -0.01, value=4.2, q=192)
    feed.send("line1/pot02/v", 0.02, value=4.3, q="Bad")
    feed.send("line1/pot03/v", 0.3, value="4.4", q=True)
    assert not feed.readings(after=1)
    assert feed.readings() == [{"time": 0, "volts": {"1": 4.2, "2": None, "3": 4.4}}]


def test_a_quality_of_zero_is_not_guessed(feed):
    feed.send("line1/pot1/v", value=4.2, q=0)
    assert not feed.readings()
    assert "good = [0]" in feed.rejected[0]
    told = Feed(feed.spool, BROKER + "good = [0]")
    told.send("line1/pot1/v", value=4.2, q=0)
    told.send("line1/pot2/v", value=4.2, q=192)
    assert told.readings()[0]["volts"] == {"1": 4.2, "2": None}


def test_a_stacks_parameters_on_separate_topics_make_one_reading_across_a_restart(feed):
    feed.send("cems/co2", 1, value=9.1)
    again = Feed(feed.spool)
    again.send("cems/co2", 1, value=9.1)
    again.send("cems/flow", 20, value=21_000)
    assert again.readings() == [{"time": 0, "co2": 9.1, "flow": 21_000}]


def test_a_parameter_that_comes_late_is_a_revision_and_a_repeat_is_nothing(feed):
    feed.send("cems/co2", value=9.1)
    assert feed.readings() == [{"time": 0, "co2": 9.1}]
    feed.send("cems/flow", value=21_000)
    assert feed.readings() == [{"time": 0, "co2": 9.1, "flow": 21_000, "revision": 1}]
    feed.send("cems/flow", value=21_000)
    feed.send("cems/co2", value=5)
    assert not feed.readings()
    assert feed.rejected == ["another value of stack co2 came first with the same time, and it stands"]


def test_a_status_that_is_sent_only_on_change_stands(feed):
    feed.send("cems/status", 0, value="ok")
    feed.send("cems/status", 90, value="calibration")
    feed.send("cems/status", 180, value="ok")
    for minute in range(4):
        feed.send("cems/co2", 60 * minute, value=9)
    statuses = {reading["time"]: reading["status"] for reading in feed.readings()}
    assert statuses == {0: "ok", 60: "calibration", 120: "calibration", 180: "ok"}


def test_a_status_that_cannot_be_read_does_not_leave_its_neighbours_as_ok(tmp_path):
    rules = ", ".join(
        f'{{ pattern = "cems", source = "stack", field = "{f}", value = "{f}" }}' for f in ("co2", "status")
    )
    with open_spool(tmp_path) as spool:
        feed = Feed(spool, f'[[mqtt]]\nid = "b"\nurl = "mqtt://127.0.0.1:1"\ntopics = [{rules}]')
        feed.send("cems", 7, co2=9)
        assert feed.readings() == [{"time": 7, "co2": 9, "status": "fault"}]


def test_a_lines_status_ends_on_its_last_count(feed):
    feed.send("line2/pots_operating", 1, value=3)
    feed.send("line2/current_ka", 2, value=399)
    feed.send("line2/pots_operating", 30, value=2)
    assert feed.readings() == [{"time": 0, "pots_operating": 2, "current_ka": 399}]


def test_events_and_deliveries_keep_their_own_times(feed):
    feed.send("line2/3/effect", 1.5, s=45, vs=1100)
    feed.send("diesel", 2, value=500)
    feed.send("diesel", 3, value=700)
    feed.send("line1/2/state", 4, value=2)
    assert feed.readings(after=0) == [
        {"time": 1.5, "pot": "3", "duration_s": 45, "overvoltage_vs": 1100},
        {"time": 2, "value": 500},
        {"time": 3, "value": 700},
        {"time": 4, "pot": "2", "status": "starting"},
    ]


def test_a_payload_may_be_a_whole_scan_a_list_of_tags_a_bare_number_or_readings(feed):
    feed.send("line1/scan", data={"mv": [4100, None, 4300]})
    feed.send("gateway", values=[{"id": "Gas.Total", "v": 55, "t": T0 * 1000}, {"id": "Spare1"}])
    feed.raw("burner", b"120.5")
    assert feed.readings() == [
        {"time": 0, "value": 55},
        {"time": 600, "value": 120.5},
        {"time": 0, "volts": {"1": 4.1, "2": None, "3": 4.3}},
    ]
    assert [message.payload for message in feed.raw("potline/x", b'[{"a":1}, {"b":2}]')] == [b'{"a":1}', b'{"b":2}']
    assert not feed.rejected


@pytest.mark.parametrize(
    ("topic", "payload", "reason"),
    [
        ("diesel", b'{"value": 5', "not JSON"),
        ("diesel", b"\xff\x00", "not JSON"),
        ("diesel", b"[" * 100_000, "not JSON"),
        ("diesel", b'{"value": 5}', "no 'time'"),
        ("diesel", b'{"time": 1748750400, "v": 5}', "no 'value'"),
        ("diesel", b'{"time": 1848750400, "value": 5}', "in the future"),
        ("burner", b'{"value": "five"}', "'five' is not a number"),
        ("burner", b'{"value": true}', "True is not a number"),
        ("line1/pot9/v", b"{}", "no pot '9'"),
        ("cems/nox", b"{}", "no pattern fits"),
        ("elsewhere", b"{}", "no pattern fits"),
        ("gateway", b'{"values": 3}', "not a list"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_a_payload_that_cannot_be_mapped_is_kept_with_its_reason(feed, topic, payload, reason):
    (message,) = feed.raw(topic, payload)
    assert (message.payload, message.place) == (payload, f"topic {topic}")
    assert reason in message.fault
    assert not any(reading.get("value") for reading in feed.readings())


KEYS = st.sampled_from(["time", "value", "q", "data", "mv", "values", "id", "v", "t", "s", "vs", "1"])
LEAVES = st.sampled_from([T0, T0, "Gas.Total", 192, None, True]) | st.floats() | st.integers() | st.text(max_size=8)
DOCUMENTS = st.recursive(LEAVES, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner), max_leaves=8)
TOPICS = ["line1/pot1/v", "line1/scan", "line1/1/state", "line2/1/effect", "cems/status", "cems/operating_fraction"]


def test_any_payload_gives_readings_or_a_reason_and_never_a_failure(feed):
    @settings(max_examples=150)
    @given(st.sampled_from([*TOPICS, "burner", "gateway"]), DOCUMENTS, st.booleans())
    def check(topic, document, dated):
        document = {"time": T0, "q": 192} | document if dated and isinstance(document, dict) else document
        assert all(message.fault for message in feed.raw(topic, json.dumps(document).encode()))
        feed.readings()

    check()
