"""Tansu has no TLS or SASL here, so a gate in front of it ends TLS and answers SASL PLAIN."""

import socket
import socketserver
import ssl
import struct
import subprocess
import threading
from contextlib import contextmanager, suppress

import pytest

from services.errors import PotlineError, Unavailable
from services.worker import producer as producing
from services.worker.broker import broker_at
from services.worker.producer import kafka_producer
from tests.broker import free_port, tansu
from tests.polling import eventually
from tests.works import after, messages, reading

PASSWORD = "c0rrect h0rse"
API_VERSIONS, SASL_HANDSHAKE, SASL_AUTHENTICATE = 18, 17, 36


def variables(**values):
    return {f"POTLINE_KAFKA_{name}": str(value) for name, value in values.items()}


@pytest.mark.parametrize(
    ("address", "given", "complaint"),
    [
        ("kafka", {}, "--kafka 'kafka': give HOST:PORT"),
        ("kafka://kafka:9092", {}, "give HOST:PORT"),
        ("kafka:9092,other:99999", {}, "give HOST:PORT"),
        (f"me:{PASSWORD}@kafka:9092", {}, "--kafka: give HOST:PORT"),
        ("kafka:9092", {"SECURITY_PROTOCOL": "TLS"}, "one of PLAINTEXT, SSL"),
        ("kafka:9092", {"SASL_PASSWORD": PASSWORD}, "SASL_PASSWORD has no effect unless"),
        ("kafka:9092", {"SECURITY_PROTOCOL": "SASL_PLAINTEXT", "SSL_CA_FILE": "ca"}, "SSL_CA_FILE has no effect"),
        ("kafka:9092", {"SECURITY_PROTOCOL": "SASL_SSL", "SASL_PASSWORD": PASSWORD}, "needs POTLINE_KAFKA_SASL_USER"),
        ("kafka:9092", {"SECURITY_PROTOCOL": "SSL", "SSL_CA_FILE": "absent.pem"}, "'absent.pem' is not a PEM"),
        ("kafka:9092", {"SECURITY_PROTOCOL": "SSL", "SSL_CERT_FILE": "absent.pem"}, "'absent.pem' cannot be loaded"),
        ("kafka:9092", {"PREFIX": "a b"}, "PREFIX = 'a b'"),
        ("kafka:9092", {"REPLICAS": "0"}, "from 1 to 99"),
    ],
)
def test_a_wrong_setting_is_named_and_a_password_is_not(address, given, complaint):
    with pytest.raises(PotlineError, match=complaint) as refusal:
        broker_at(address, variables(**given))
    assert PASSWORD not in str(refusal.value)


def test_a_password_may_come_from_a_file_and_is_never_shown(tmp_path):
    (tmp_path / "secret").write_text(PASSWORD + "\n")
    given = variables(SECURITY_PROTOCOL="sasl_ssl", SASL_MECHANISM="SCRAM-SHA-512", SASL_USERNAME="potline")
    broker = broker_at("a:9092, [::1]:9093", given | variables(SASL_PASSWORD_FILE=tmp_path / "secret"))
    options = broker.client_options()
    assert (options["security_protocol"], options["sasl_plain_password"]) == ("SASL_SSL", PASSWORD)
    assert options["bootstrap_servers"] == ["a:9092", "[::1]:9093"]
    assert PASSWORD not in f"{broker} {broker!r}"


def frame(stream):
    if len(size := stream.read(4)) < 4:
        raise ConnectionError
    return size + stream.read(int.from_bytes(size))


def sasl_answer(key, version, accepted):
    if key == SASL_HANDSHAKE:
        return struct.pack(">hih5s", 0, 1, 5, b"PLAIN")
    error = 0 if accepted else 58  # SASL_AUTHENTICATION_FAILED
    if version >= 2:
        return struct.pack(">bhbbqb", 0, error, 0, 1, 0, 0)
    return struct.pack(">hhi", error, -1, 0) + bytes(8 * version)


@contextmanager
def gate(port, broker_port, tls):
    class Connection(socketserver.BaseRequestHandler):
        def handle(self):
            with (
                suppress(OSError),
                tls.wrap_socket(self.request, server_side=True) as client,
                socket.create_connection(("127.0.0.1", broker_port)) as broker,
            ):
                requests, answers, accepted = client.makefile("rb"), broker.makefile("rb"), False
                while request := frame(requests):
                    key, version = struct.unpack(">hh", request[4:8])
                    if key in (SASL_HANDSHAKE, SASL_AUTHENTICATE):
                        accepted = f"\0potline\0{PASSWORD}".encode() in request
                        body = request[8:12] + sasl_answer(key, version, accepted)
                        client.sendall(len(body).to_bytes(4) + body)
                    elif accepted or key == API_VERSIONS:
                        broker.sendall(request)
                        client.sendall(frame(answers))
                    else:
                        return

    with socketserver.ThreadingTCPServer(("127.0.0.1", port), Connection) as server:
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, args=[0.05]).start()
        try:
            yield
        finally:
            server.shutdown()


def test_both_clients_sign_in_over_tls_with_a_client_certificate(plant, start, tmp_path, monkeypatch):
    certificate, key = tmp_path / "certificate.pem", tmp_path / "key.pem"
    command = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    subprocess.run([*command.split(), "-out", certificate, "-keyout", key], check=True, capture_output=True)
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=certificate)
    tls.load_cert_chain(certificate, key)
    tls.verify_mode = ssl.CERT_REQUIRED
    given = variables(SECURITY_PROTOCOL="SASL_SSL", SASL_USERNAME="potline", SASL_PASSWORD=PASSWORD, SESSION_S=6)
    for name, value in (
        given | variables(SSL_CA_FILE=certificate, SSL_CERT_FILE=certificate, SSL_KEY_FILE=key)
    ).items():
        monkeypatch.setenv(name, value)
    port, broker_port = free_port(), free_port()
    address = f"127.0.0.1:{port}"
    with gate(port, broker_port, tls), tansu(broker_port, advertised_port=port):
        worker = start("worker", "--port", 0, "--kafka", address, "--database", plant.database.address)
        with kafka_producer(address) as producer:
            producer.send(messages([reading("meter_reading", "gas", after(), value=1)]))
        mistakes = [("SASL_PASSWORD", "wr0ng", "SaslAuthenticationFailed"), ("SSL_CA_FILE", "", "CERTIFICATE_VERIFY")]
        for name, value, cause in mistakes:
            with monkeypatch.context() as patch:
                patch.setenv(f"POTLINE_KAFKA_{name}", value)
                patch.setattr(producing, "CONNECT_S", 1)
                with kafka_producer(address) as producer, pytest.raises(Unavailable, match=cause) as refusal:
                    producer.check()
                assert "wr0ng" not in str(refusal.value)
        eventually(lambda: worker.metric("potline_readings_total", outcome="stored") == 1)
        assert worker.stop() == 0
    assert PASSWORD not in worker.log.read_text()
