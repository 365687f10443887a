import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
import uvicorn

from services.connectors.delivery import Delivery
from services.connectors.destinations import OverHttp, ToKafka
from services.connectors.spool import Sender, open_spool
from services.errors import PotlineError, Unavailable
from services.ingest import corrections
from services.store import access
from services.web.app import create_app
from services.web.server import address_of, listening
from services.worker.envelopes import unpack
from services.worker.producer import kafka_producer
from streams.readings import Message
from tests.broker import broker_address, kafka
from tests.polling import eventually
from tests.services.connectors.rig import SOURCES
from tests.works import after, messages, reading, record

__all__ = ["broker_address", "kafka"]

SENDER = Sender("mqtt", "broker")


def deliveries(*litres):
    return messages(reading("meter_reading", "diesel", after(seconds=each), value=each) for each in litres)


@pytest.fixture
def spool(tmp_path):
    with open_spool(tmp_path / "spool") as spool:
        yield spool


@contextmanager
def serving(plant):
    with listening("127.0.0.1", 0) as listener:
        server, url = uvicorn.Server(uvicorn.Config(create_app(plant.ingest), log_config=None)), address_of(listener)
        thread = threading.Thread(target=server.run, args=[[listener]])
        thread.start()
        try:
            eventually(lambda: server.started)
            yield url
        finally:
            server.should_exit = True
            thread.join()


@contextmanager
def answering(answer):
    """`answer` takes a body, and gives a status and a body. Yields the address, and the paths that were asked for."""
    paths = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            paths.append(self.path)
            status, body = answer(self.rfile.read(int(self.headers["Content-Length"])))
            self.send_response(status)
            self.send_header("Location", "/elsewhere")
            self.end_headers()
            self.wfile.write(body.encode())

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}", paths
        finally:
            server.shutdown()


def test_a_spool_has_one_user_at_a_time(spool):
    with pytest.raises(PotlineError, match="stop it first"), open_spool(spool.folder):
        pass


def test_a_transaction_that_fails_leaves_nothing_and_takes_no_room(tmp_path):
    def fail(spool):
        with spool.transaction():
            spool.put(SENDER, deliveries(1))
            spool.set_note(SENDER, "reached", 1)
            raise KeyError

    with open_spool(tmp_path, 0.00001) as spool:
        with pytest.raises(KeyError):
            fail(spool)
        spool.require_room("readings", "")
        assert (spool.oldest("readings"), spool.note(SENDER, "reached")) == ([], None)


def test_a_wrong_token_loses_nothing_and_what_the_right_one_may_not_send_holds_up_nothing(spool, works):
    plant, tokens = works(SOURCES), {role: access.new_secret() for role in ("view", "send")}
    with plant.database.transaction() as db:
        for role, secret in tokens.items():
            access.add(db, role, role, secret, "tester")
    (month,) = messages([record("line-1", "2025-03", aluminium_t=100)])
    pretty = Message(json.dumps(json.loads(deliveries(4)[0].payload), indent=2).encode())
    faulty = deliveries(8)[0]._replace(place="june.csv, line 9", fault="its quality is not known")
    spool.put(SENDER, [*deliveries(1), month, Message(b"[\n\xff"), pretty, faulty, *deliveries(2)])
    with serving(plant) as url:
        for wrong in (None, access.new_secret(), tokens["view"]):
            with pytest.raises(Unavailable, match="set POTLINE_TOKEN") as refusal:
                Delivery(spool, OverHttp(url, wrong)).deliver()
            assert not wrong or wrong not in str(refusal.value)
        assert Delivery(spool, OverHttp(url, tokens["send"])).deliver() == 6
    assert plant.query("SELECT sum(quantity) FROM meter_hour") == [(1 + 4 + 2,)]
    kept = " ".join(reason for (reason,) in plant.query("SELECT reason FROM rejected"))
    assert all(reason in kept for reason in ("its quality is not known", "not JSON", "could not be delivered"))
    # It is a gap of its own source and year, and trying it again does not make a reading of it.
    ((*key, place),) = plant.query("SELECT source, time, payload, place FROM rejected WHERE reason LIKE '%quality%'")
    assert (key, place.startswith("june.csv, line 9 (request")) == (["diesel", after(seconds=8), faulty.payload], True)
    assert corrections.retry(plant.ingest, "tester").stored == 0
    assert [file.read_bytes() for file in spool.folder.glob("refused/*")] == [month.payload]
    assert not spool.oldest("readings")


@pytest.mark.parametrize(
    ("status", "body"),
    [(200, "<html>Sign in</html>"), (200, "{}"), (307, ""), (400, "no"), (404, ""), (413, ""), (422, "[]"), (503, "")],
)
def test_only_a_receipt_takes_readings_out_of_the_spool_and_no_redirect_is_followed(spool, status, body):
    spool.put(SENDER, deliveries(1, 2, 3))
    with answering(lambda _: (status, body)) as (url, paths), pytest.raises(Unavailable, match=str(status)):
        Delivery(spool, OverHttp(url, "token")).deliver()
    assert set(paths) == {"/api/v1/readings"}
    assert len(spool.oldest("readings")) == 3


def test_a_batch_that_is_too_large_for_a_proxy_goes_in_parts_and_in_order(spool):
    taken = []

    def answer(body):
        if len(lines := body.splitlines()) > 3:
            return 413, ""
        taken.extend(json.loads(line)["value"] for line in lines)
        return 200, json.dumps({"stored": len(lines), "duplicate": 0, "rejected": 0, "queued": 0})

    spool.put(SENDER, deliveries(*range(10)))
    with answering(answer) as (url, _):
        Delivery(spool, OverHttp(url, None)).deliver()
    assert taken == list(range(10))


@pytest.mark.parametrize(("url", "token"), [("http://me:s3cret@127.0.0.1", None), ("http://127.0.0.1", "s3cret\nX: y")])
def test_a_secret_in_the_wrong_place_is_refused_and_not_repeated(url, token):
    with pytest.raises(PotlineError, match="POTLINE_TOKEN") as refusal:
        OverHttp(url, token)
    assert "s3cret" not in str(refusal.value)


def test_kafka_is_told_the_connector_and_that_a_file_is_history(spool, kafka):
    spool.put(SENDER, deliveries(1))
    with kafka_producer(kafka.address) as producer:
        Delivery(spool, ToKafka(producer)).deliver()
        ToKafka(producer).send_file(Sender("folder", "drop"), "a.csv", deliveries(2), None)
    senders = [unpack(each.value, each.headers, "")[0][:2] for each in kafka.read("potline.meters")]
    assert senders == [("mqtt broker", ""), ("folder drop", "a.csv")]
