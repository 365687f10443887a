"""Against a real Mosquitto."""

import getpass
import json
import shutil
import socket
import subprocess
import time
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address
from pathlib import Path

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from paho.mqtt.publish import multiple

from services.connectors.preview import preview
from services.connectors.running import connecting
from tests.broker import free_port
from tests.polling import eventually
from tests.services.connectors.rig import SOURCES, Inbox, command, forwarding, plant_with, process, readings_in, says
from tests.works import START

MOSQUITTO = shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin")
pytestmark = pytest.mark.skipif(not MOSQUITTO, reason="Mosquitto is not installed: apt-get install mosquitto")

T0 = START.timestamp()


class Mosquitto:
    def __init__(self, folder, stack):
        self.folder, self.stack, self.port = folder, stack, free_port()

    def start(self, settings="allow_anonymous true"):
        common = f"user {getpass.getuser()}\npersistence true\npersistence_location {self.folder}/\n"
        (self.folder / "mosquitto.conf").write_text(f"{common}listener {self.port} 127.0.0.1\n{settings}\n")
        self.process = self.stack.enter_context(process([MOSQUITTO, "-c", self.folder / "mosquitto.conf"]))
        eventually(self.listens)
        return self

    def listens(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def stop(self):
        self.process.terminate()
        self.process.wait(30)

    def publish(self, topic, payloads, retain=False):
        multiple([(topic, json.dumps(payload), 1, retain) for payload in payloads], "127.0.0.1", self.port)

    def deliveries(self, litres, **options):
        self.publish("diesel", [{"time": T0 + each, "value": each} for each in litres], **options)

    def section(self, scheme="mqtt", topics='[{ pattern = "diesel", source = "diesel" }]'):
        return f'[[mqtt]]\nid = "broker"\nurl = "{scheme}://127.0.0.1:{self.port}"\ntopics = {topics}\n'


@pytest.fixture
def broker(tmp_path, caplog):
    caplog.set_level("INFO", "services")
    with ExitStack() as stack:
        yield Mosquitto(tmp_path, stack)


def litres(inbox):
    return list(dict.fromkeys(reading["value"] for reading in readings_in(inbox)))


def subscribed(caplog, times=1):
    eventually(lambda: caplog.text.count("subscribed to") >= times)


def test_a_retained_message_is_not_a_new_reading(broker, tmp_path, caplog):
    broker.start().deliveries([1], retain=True)
    with forwarding(broker.section(), tmp_path) as inbox:
        subscribed(caplog)
        broker.deliveries([2], retain=True)
        eventually(lambda: inbox)
    assert litres(inbox) == [2]


def test_nothing_is_lost_over_restarts_of_the_connector_and_of_the_broker(broker, tmp_path, caplog):
    with forwarding(broker.section(), tmp_path) as inbox:
        eventually(lambda: "cannot be reached" in caplog.text)
        broker.start()
        subscribed(caplog)
    broker.deliveries([1, 2])
    broker.stop()
    broker.start()
    with forwarding(broker.section(), tmp_path, inbox):
        eventually(lambda: len(litres(inbox)) == 2)
        broker.stop()
        broker.start().deliveries([3])
        eventually(lambda: len(litres(inbox)) == 3)
    assert litres(inbox) == [1, 2, 3]


def test_with_the_spool_full_the_broker_keeps_the_rest(broker, tmp_path, caplog, monkeypatch):
    monkeypatch.setenv("POTLINE_SPOOL_MB", "0.002")
    inbox = Inbox()
    inbox.away = True
    with forwarding(broker.start().section(), tmp_path, inbox):
        subscribed(caplog)
        broker.deliveries(range(1, 41))
        eventually(lambda: "nothing is acknowledged" in caplog.text)
        monkeypatch.delenv("POTLINE_SPOOL_MB")
    broker.deliveries([41])
    inbox.away = False
    with forwarding(broker.section(), tmp_path, inbox):
        eventually(lambda: len(litres(inbox)) == 41)
    assert litres(inbox) == list(range(1, 42))


def test_what_was_acknowledged_survives_kill_9_while_the_service_is_away(broker, works, tmp_path):
    plant = works(SOURCES + broker.start().section())
    (tmp_path / "plant.toml").write_text(plant.toml)
    with command("connect", "--url", f"http://127.0.0.1:{free_port()}", "--spool", "spool", cwd=tmp_path) as child:
        eventually(lambda: says(child, "subscribed to"))
        broker.deliveries(range(1, 301))
        eventually(lambda: says(child, "cannot be reached"))
    assert not (tmp_path / "potline-data").exists()
    broker.publish("diesel", [{"litres": 5}])
    with connecting(plant.ingest, tmp_path / "plant.toml", tmp_path / "spool"):
        (rejection,) = eventually(lambda: plant.query("SELECT place, payload, reason FROM rejected"))
    assert plant.query("SELECT sum(quantity) FROM meter_hour") == [(300 * 301 / 2,)]
    assert rejection[:2] == ("topic diesel", b'{"litres": 5}')
    assert plant.query("SELECT channel FROM origin") == [("mqtt",)]


def test_a_payload_with_no_time_is_dated_on_arrival_and_never_from_a_backlog(broker, tmp_path, caplog):
    section = broker.start().section(topics='[{ pattern = "burner", source = "burner", time = false }]')
    with forwarding(section, tmp_path):
        subscribed(caplog)
    broker.publish("burner", [1])
    with forwarding(section, tmp_path) as inbox:
        subscribed(caplog, 2)
        before = time.time()
        broker.publish("burner", [2])
        (reading,) = eventually(lambda: readings_in(inbox))
    assert reading["value"] == 2
    assert before <= reading["time"] <= time.time()


def self_signed(certificate, key_file):
    key, name = ec.generate_private_key(ec.SECP256R1()), x509.Name.from_rfc4514_string(f"CN={certificate.stem}")
    now, day = datetime.now(UTC), timedelta(days=1)
    made = x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
    made = made.add_extension(x509.SubjectAlternativeName([x509.IPAddress(ip_address("127.0.0.1"))]), False)
    pem = serialization.Encoding.PEM
    certificate.write_bytes(made.sign(key, hashes.SHA256()).public_bytes(pem))
    key_file.write_bytes(key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()))


def test_tls_and_passwords_are_checked_and_no_password_is_shown(broker, tmp_path):
    for name in ("broker", "client"):
        self_signed(tmp_path / f"{name}.pem", tmp_path / f"{name}.key")
    subprocess.run(["mosquitto_passwd", "-c", "-b", tmp_path / "users", "reader", "s3cret-word"], check=True)
    files = {"certfile": "broker.pem", "keyfile": "broker.key", "cafile": "client.pem", "password_file": "users"}
    broker.start("require_certificate true\n" + "\n".join(f"{key} {tmp_path / name}" for key, name in files.items()))

    def shown(authority, password):
        (tmp_path / "word").write_text(password + "\n")
        keys = 'user = "reader"\npassword_file = "word"\ncertificate = "client.pem"\nprivate_key = "client.key"\n'
        plant = plant_with(broker.section("mqtts") + keys + f'ca_certificate = "{authority}"')
        return next(preview(plant.mqtt[0], plant, tmp_path, 0)).text

    assert shown("broker.pem", "s3cret-word") == "Listened for 0 s"
    assert "is not trusted" in shown("client.pem", "s3cret-word")
    refusal = shown("broker.pem", "s3cret-wrong")
    assert "check user, password" in refusal
    assert "s3cret" not in refusal


def test_the_example_shows_what_its_topics_stand_for(broker, tmp_path):
    example = Path(__file__).parents[4] / "examples/connectors/mqtt.toml"
    (tmp_path / "plant.toml").write_text(example.read_text().replace(":1883", f":{broker.start().port}"))
    for topic, value in [("line1/pot/17/voltage", 4.21), ("meters/boiler-gas", 48211.5)]:
        broker.publish(topic, [{"v": value, "ts": T0 * 1000, "q": 192}], retain=True)
    with command("connect", "--dry-run", "--listen-s", 0.5, cwd=tmp_path) as child:
        assert child.wait(60) == 1
    for line in ("line-1 volts, pot 17 = 4.21", "boiler-gas value = 48211.5", "23 of its pots: 1 to 16, 18 to 24"):
        assert says(child, line)
