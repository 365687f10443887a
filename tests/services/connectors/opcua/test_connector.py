import json
import shutil
import time
from datetime import UTC, datetime, timedelta

import pytest
from asyncua import ua

from services.connectors.opcua.security import make_certificate, prepare_certificates
from services.connectors.preview import preview
from services.connectors.running import connecting
from services.simulator import Smelter, demo_plant_toml
from streams.calendar import Span
from tests.polling import eventually
from tests.services.connectors.rig import SOURCES, Inbox, forwarding, plant_with, readings_in

TAGS = """
tags = [{ pattern = "Pot{pot}.V", source = "line-1" }, { pattern = "Burner", source = "burner" }]
"""
FILES = 'certificate = "own.der"\nprivate_key = "own.pem"\nserver_certificate = "server.der"\n'


def section(scada, settings='security = "none"', tags=TAGS):
    return f'[[opcua]]\nid = "scada"\nurl = "{scada.url}"\nwait_s = 0\nevery_s = 1\n{settings}\n{tags}'


def shown(toml, home):
    plant = plant_with(toml)
    return "\n".join(line.text for line in preview(plant.opcua[0], plant, home, 0))


def volts(inbox, pot="1"):
    scans = sorted(readings_in(inbox, "pot_scan"), key=lambda scan: (scan["time"], scan.get("revision", 0)))
    return {scan["time"]: scan["volts"][pot] for scan in scans if pot in scan["volts"]}


def stopped_clock(scada):
    """Two minutes ago, which leaves the test that much time to run through."""
    start = int(time.time()) - 120
    scada.write({"Pot1.V": 4.2, "Pot2.V": 4.3, "Burner": 100}, start - 3600)
    scada.now = start
    return start


def test_the_demos_potline_gives_the_same_anode_effects_through_opc_ua_as_its_scans_do(scada, works, tmp_path):
    start = datetime.now(UTC).replace(microsecond=0) - timedelta(minutes=4)
    toml = demo_plant_toml(start)
    tags = """tags = [
        { pattern = "Line1.Pot{pot}.Voltage", source = "line-1", unit = "mV" },
        { pattern = "Line1.Current", source = "line-1", field = "current_ka" },
    ]"""
    direct, live = works(toml), works(toml + section(scada, FILES + "timeout_s = 60", tags))
    make_certificate(tmp_path / "own.der", tmp_path / "own.pem", "urn:test:potline")
    shutil.copy(scada.certificate, tmp_path)
    # The effect that the demo shows first starts 15 s after `showcase_from`.
    smelter = Smelter(direct.plant, showcase_from=start - timedelta(seconds=10))
    every = (json.loads(message.payload) for message in smelter.readings(Span(start, start + timedelta(seconds=60))))
    scans = [r for r in every if (r["type"], r["source"]) == ("pot_scan", "line-1")]
    direct.send(scans)

    def write(second):
        scan = scans[second]
        values = {f"Line1.Pot{n:03}.Voltage": v and round(v * 1000) for n, v in enumerate(scan["volts"], 1)}
        scada.write(values | {"Line1.Current": scan["current_ka"]}, start.timestamp() + second, advance=True)

    def reached(second):
        return live.query("SELECT 1 FROM source_state WHERE newest >= %s", start + timedelta(seconds=second))

    write(0)
    with connecting(live.ingest, tmp_path / "plant.toml", tmp_path / "spool"):
        eventually(lambda: reached(0))
        for second in range(1, len(scans)):
            write(second)
            if second % 20 == 0:
                eventually(lambda second=second: reached(second))
        eventually(lambda: reached(59))

    expected, found = direct.results(), live.results()
    assert len(scans[0]["volts"]) == 360
    assert direct.query("SELECT 1 FROM anode_effect WHERE duration_s > 5 AND recovered")
    for table in ("anode_effect", "line_hour"):
        assert found[table] == expected[table]
    assert live.query("SELECT channel, name FROM origin") == [("opcua", "scada")]
    assert not live.query("SELECT reason FROM rejected")


def test_an_uncertain_value_is_missing_until_it_is_good_again(scada, tmp_path):
    start = stopped_clock(scada)
    with forwarding(section(scada), tmp_path) as inbox:
        eventually(lambda: volts(inbox))
        scada.write({"Pot1.V": 4.2}, start + 2, ua.StatusCodes.UncertainLastUsableValue)
        scada.write({"Pot1.V": 4.2}, start + 4, advance=True)
        eventually(lambda: start + 4 in volts(inbox))
    assert list(volts(inbox).values()) == [4.2, 4.2, None, None, 4.2]


@pytest.mark.parametrize("trouble", ["restart", "hang", "leap of the clock"])
def test_no_value_stands_through_a_trouble_of_the_server(scada, tmp_path, caplog, trouble):
    start = stopped_clock(scada)
    with forwarding(section(scada, 'security = "none"\ntimeout_s = 2'), tmp_path) as inbox:
        eventually(lambda: volts(inbox))
        # The first two are shorter than timeout_s by the server's clock, so only the trouble itself can give the gap.
        later = start + (60 if trouble == "leap of the clock" else 2)
        if trouble == "restart":
            scada.do(scada.server.stop())
            scada.now = later
            scada.do(scada.server.start())
        elif trouble == "hang":
            resume = scada.hang()
            eventually(lambda: "Trying again" in caplog.text)
            scada.now = later
            resume.set()
        else:
            scada.now = later
        eventually(lambda: later in volts(inbox))
        rates = [(r["time"], r.get("value")) for r in readings_in(inbox, "meter_reading")]
    assert list(volts(inbox)) == [start, later]
    assert rates[:3] == [(start, 100), (start + 0.001, None), (later, 100)]


def test_a_restart_of_the_connector_makes_no_conflict_though_the_servers_clock_went_back(scada, works, tmp_path):
    start, plant = stopped_clock(scada), works(SOURCES + section(scada))

    def run(since, until, value):
        scada.write({"Pot1.V": value, "Burner": value}, since, advance=True)
        scada.reported = False
        with connecting(plant.ingest, tmp_path / "plant.toml", tmp_path / "spool"):
            eventually(lambda: scada.reported)
            scada.now = until
            eventually(lambda: plant.query("SELECT 1 FROM reading WHERE time = to_timestamp(%s)", until))

    run(start, start + 4, 4.2)
    run(start + 2, start + 7, 4.4)
    assert not plant.query("SELECT reason FROM rejected")
    assert plant.query("SELECT sum(cell_s) FROM line_hour") == [(2 * 8,)]  # two pots, from 0 to 7 s inclusive


def test_a_server_whose_clock_is_far_off_gives_no_readings_and_says_why(scada, tmp_path, caplog):
    scada.now = stopped_clock(scada) - 7200
    with forwarding(section(scada), tmp_path) as inbox:
        eventually(lambda: "122 min behind" in caplog.text)
    assert not inbox


def test_a_full_spool_is_logged_and_leaves_a_gap(scada, tmp_path, caplog, monkeypatch):
    monkeypatch.setenv("POTLINE_SPOOL_MB", "0.0001")
    start, inbox = stopped_clock(scada), Inbox()
    inbox.away = True
    with forwarding(section(scada), tmp_path, inbox):
        eventually(lambda: "readings are lost, and show as missing" in caplog.text)
        scada.now, inbox.away = start + 5, False
        eventually(lambda: start + 5 in volts(inbox))
    assert list(volts(inbox)) == [start, start + 5]


def test_a_server_is_trusted_only_once_its_certificate_has_been_put_in_place(scada, tmp_path):
    stopped_clock(scada)
    toml = section(scada, FILES)
    list(prepare_certificates(plant_with(toml).opcua[0], tmp_path))
    assert (tmp_path / "own.pem").stat().st_mode & 0o077 == 0
    assert "server.der cannot be read" in shown(toml, tmp_path)
    shutil.copy(tmp_path / "own.der", tmp_path / "server.der")
    assert "shows another certificate" in shown(toml, tmp_path)
    (tmp_path / "server.der.untrusted").replace(tmp_path / "server.der")
    assert "line-1 volts, pot 1 = 4.2" in shown(toml, tmp_path)
    signed = section(scada, FILES + 'security = "sign"\npolicy = "Aes128Sha256RsaOaep"')
    assert "line-1 volts, pot 1 = 4.2" in shown(signed, tmp_path)
    assert "it offers" in shown(section(scada, FILES + 'policy = "Aes256Sha256RsaPss"'), tmp_path)


def test_a_user_signs_in_and_a_wrong_password_is_not_repeated(scada, tmp_path, monkeypatch, caplog):
    stopped_clock(scada)
    caplog.set_level("DEBUG")
    toml = section(scada, 'security = "none"\nuser = "reader"\npassword = "${SCADA_WORD}"')
    assert "SCADA_WORD is not set" in shown(toml, tmp_path)
    monkeypatch.setenv("SCADA_WORD", "s3cret-word")
    assert "pot 1 = 4.2" in shown(toml, tmp_path)
    monkeypatch.setenv("SCADA_WORD", "s3cret-wrong")
    refusal = shown(toml, tmp_path)
    assert "check user and password" in refusal
    assert "s3cret" not in refusal + caplog.text


def test_tags_are_found_by_browse_path_and_by_node_id(scada, tmp_path):
    async def add():
        room = await scada.server.nodes.objects.add_folder(ua.NodeId(7000, scada.index), "2:Room")
        for pot in (1, 3):
            cell = await room.add_object(ua.NodeId(7000 + pot, scada.index), f"2:Cell{pot}")
            await cell.add_variable(ua.NodeId(7100 + pot, scada.index), "2:U", 4.0 + pot / 10)
        await room.add_variable(ua.NodeId(7200, scada.index), "2:Total", 55.0)

    scada.do(add())
    tags = """browse_from = ["nsu=urn:test:plant;i=7000"]
    tags = [{ pattern = "Cell{pot}.U", source = "line-1" }, { pattern = "ns=2;i=7200", source = "gas" }]"""
    report = shown(section(scada, tags=tags), tmp_path)
    for line in ("pot 1 = 4.1", "pot 3 = 4.3", "gas value = 55", "line-1: no volts tag for 1 of its pots: 2"):
        assert line in report
