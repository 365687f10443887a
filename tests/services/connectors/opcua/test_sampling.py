"""Times are seconds after T0, a whole hour. Scans wait 2 s."""

from asyncua import ua

from services.connectors.matching import Matching
from services.connectors.opcua.sampling import Change, Sampling
from services.connectors.opcua.subscription import change_of
from tests.services.connectors.rig import faults_in, plant_with, readings_in
from tests.works import START

T0 = START.timestamp()
SERVER = """
[[opcua]]
id = "scada"
url = "opc.tcp://127.0.0.1:1"
security = "none"
wait_s = 2
every_s = 10
tags = [
    { pattern = "V{pot}", source = "line-1", unit = "mV" },
    { pattern = "All", source = "line-1", field = "volts" },
    { pattern = "S{pot}", source = "line-1", field = "status", states = { 0 = "out", 1 = "operating" } },
    { pattern = "I", source = "line-1", field = "current_ka", unit = "A" },
    { pattern = "I2", source = "line-2", field = "current_ka" },
    { pattern = "N2", source = "line-2", field = "pots_operating" },
    { pattern = "Cems.status", source = "stack", field = "status", states = { 0 = "ok", 1 = "calibration" } },
    { pattern = "Cems.{field}", source = "stack" },
    { pattern = "Gas", source = "gas", scale = 10, missing = [-9999] },
]
"""


def micros(seconds):
    return None if seconds is None else round((T0 + seconds) * 1e6)


class Line:
    """Subscribed at 0, to tags that last changed a day before."""

    def __init__(self, first, toml=SERVER, not_before=0):
        plant = plant_with(toml)
        self.sampling, self.tags, self.sent = Sampling(plant, plant.opcua[0], not_before), list(first), []
        matching = Matching(plant, plant.opcua[0])
        for handle, tag in enumerate(first):
            self.sampling.add(handle, tag, matching.matched[matching.offer(tag)][0])
            self.report(tag, first[tag], -86_400, 0)

    def report(self, tag, value, stamp, now, server=None, lost=False):
        self.sampling.report(self.tags.index(tag), Change(value, micros(stamp), micros(server), lost), micros(now))

    def alive(self, now):
        self.sent += self.sampling.confirm(micros(now))
        return self

    def readings(self, kind):
        return [reading | {"time": reading["time"] - T0} for reading in readings_in(self.sent, kind)]

    def volts(self, pot="1"):
        """What is in force, by second."""
        scans = sorted(self.readings("pot_scan"), key=lambda scan: (scan["time"], scan.get("revision", 0)))
        return {scan["time"]: scan["volts"][pot] for scan in scans if pot in scan["volts"]}


def test_an_old_value_stands_from_the_subscription_until_the_last_sign_of_life_less_the_wait():
    line = Line({"V1": 4200, "I": 400_000}).alive(5)
    assert line.volts() == {0: 4.2, 1: 4.2, 2: 4.2, 3: 4.2}
    assert {scan["current_ka"] for scan in line.readings("pot_scan")} == {400}
    assert not line.readings("line_status")


def test_changes_that_come_together_are_placed_by_their_source_times():
    line = Line({"V1": 4200})
    for stamp, value in [(1, 30_000), (2.5, 12_000), (4, 4100)]:
        line.report("V1", value, stamp, 4)
    assert line.alive(4).alive(7).volts() == {0: 4.2, 1: 30, 2: 30, 3: 12, 4: 4.1, 5: 4.1}


def test_a_status_that_is_not_good_makes_the_last_good_number_missing():
    def raw(code):
        return change_of(ua.DataValue(ua.Variant(4.2), ua.StatusCode(code))).raw

    codes = ua.StatusCodes
    assert [raw(codes.Good), raw(codes.GoodLocalOverride)] == [4.2, 4.2]
    assert [raw(codes.BadSensorFailure), raw(codes.UncertainLastUsableValue)] == [None, None]
    assert change_of(ua.DataValue(ua.Variant(4.2), ua.StatusCode(0x480))).after_loss


def test_a_failure_and_a_recovery_that_repeat_an_old_source_time_are_placed_by_the_server():
    line = Line({"V1": 4200, "V2": 4300})
    line.report("V1", None, -86_400, 3, server=2)
    line.alive(3).report("V1", 4200, -86_400, 5, server=4)
    assert line.alive(7).volts() == {0: 4.2, 1: 4.2, 2: None, 3: None, 4: 4.2, 5: 4.2}
    assert not faults_in(line.sent)


def test_a_late_value_corrects_the_scans_of_its_pot_alone():
    line = Line({"V1": 4200, "V2": 4300}).alive(6)
    line.report("V1", 30_000, 3, 7)
    corrections = [scan for scan in line.alive(7).readings("pot_scan") if scan.get("revision")]
    assert [(s["time"], s["revision"], s["volts"]) for s in corrections] == [(3, 1, {"1": 30}), (4, 1, {"1": 30})]


def test_a_device_whose_clock_is_slow_is_waited_for_and_not_corrected_for_ever():
    line = Line({"V1": 4200})
    for now in range(1, 100):
        line.report("V1", 4000 + now - 30, now - 30, now)
        line.alive(now)
    assert line.volts() == {second: (4000 + second) / 1000 for second in range(70)}  # to 99 - 30
    assert not any(scan.get("revision") for scan in line.readings("pot_scan"))


def test_a_device_whose_clock_is_far_off_is_dated_by_the_server_and_that_is_said_once():
    line = Line({"V1": 4200})
    line.report("V1", 30_000, 3602, 2, server=2)
    line.report("V1", 4100, 3603, 3, server=3)
    assert line.alive(5).volts() == {0: 4.2, 1: 4.2, 2: 30, 3: 4.1}
    (fault,) = faults_in(line.sent)
    assert "3,600 s from the server's time" in fault


def test_server_timestamps_can_be_chosen():
    line = Line({"V1": 4200}, SERVER + 'timestamps = "server"')
    line.report("V1", 30_000, 1, 3, server=2)
    assert line.alive(4).volts() == {0: 4.2, 1: 4.2, 2: 30}


def test_what_an_overflowing_queue_lost_is_missing():
    line = Line({"V1": 4200, "V2": 4300}).alive(2)
    line.report("V1", 4100, 5, 6, lost=True)
    assert line.alive(7).volts() == {0: 4.2, 1: 4.2, 2: None, 3: None, 4: None, 5: 4.1}
    assert "overflowed" in faults_in(line.sent)[0]


def test_an_impossible_voltage_costs_its_own_pot_and_not_the_scan():
    (scan,) = Line({"V1": 4_200_000, "V2": float("nan"), "V3": 4300}).alive(2).readings("pot_scan")
    assert scan["volts"] == {"1": None, "2": None, "3": 4.3}


def test_one_tag_may_hold_the_whole_line():
    assert Line({"All": [4.1, 4.2, 4.3]}).alive(2).readings("pot_scan")[0]["volts"] == {"1": 4.1, "2": 4.2, "3": 4.3}
    assert "a list of 3" in faults_in(Line({"All": [4.1, 4.2]}).alive(2).sent)[0]


def test_nothing_is_made_again_for_a_time_that_an_earlier_subscription_reached():
    assert list(Line({"V1": 4200}, not_before=micros(2)).alive(6).volts()) == [3, 4]


def test_a_pot_status_is_sent_at_the_start_and_at_each_change():
    line = Line({"S2": 1.0})
    for stamp, code in [(3, None), (4, 1), (5, 0)]:
        line.report("S2", code, stamp, stamp)
    statuses = line.alive(5).readings("pot_status")
    assert [(s["time"], s["pot"], s["status"]) for s in statuses] == [(0, "2", "operating"), (5, "2", "out")]


def test_meters_and_a_line_status_are_read_every_step():
    line = Line({"Gas": 50, "N2": 3, "I2": 399})
    line.report("Gas", -9999, 9, 9)
    line.alive(12)
    assert [(r["time"], r["value"]) for r in line.readings("meter_reading")] == [(0, 500), (10, None)]
    assert [(r["pots_operating"], r["current_ka"]) for r in line.readings("line_status")] == [(3, 399)] * 2
    assert not line.readings("pot_scan")
    assert line.sampling.standing == [("line-2", "line_status")]


def test_a_stack_is_at_fault_while_its_status_is_unknown_and_has_no_flow_without_its_conditions():
    first = {"Cems.co2": 9, "Cems.flow": 100, "Cems.status": 1, "Cems.temperature_c": 150, "Cems.pressure_kpa": 99}
    line = Line(first)
    line.report("Cems.status", None, 9, 9)
    line.report("Cems.status", 0, 19, 19)
    line.report("Cems.temperature_c", None, 19, 19)
    found = [(r["status"], r["co2"], r["flow"]) for r in line.alive(22).readings("stack_reading")]
    assert found == [("calibration", 9, 100), ("fault", 9, 100), ("ok", 9, None)]
