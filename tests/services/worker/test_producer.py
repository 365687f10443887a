import os
import threading

import pytest

from services.errors import Unavailable
from services.store import outbox
from services.worker import producer as producing
from services.worker.chores import relay
from services.worker.producer import kafka_producer
from streams.readings import MAX_READING_BYTES, Message
from tests.broker import Kafka, free_port, tansu
from tests.polling import eventually


def test_topics_are_created_with_their_partitions(kafka):
    with kafka_producer(kafka.address) as producer:
        producer.check()
        producer.check()
    with kafka.admin() as admin:
        names = [name for name in admin.list_topics() if name.startswith(kafka.prefix)]
        sizes = {t["name"].removeprefix(kafka.prefix): len(t["partitions"]) for t in admin.describe_topics(names)}
    assert sizes == {
        "potline.pots": 12,
        "potline.stacks": 3,
        "potline.meters": 3,
        "potline.records": 1,
        "potline.anode-effects": 3,
        "potline.alerts": 1,
        "potline.rejected": 1,
    }


def test_the_largest_reading_fits_even_if_it_cannot_be_compressed(kafka):
    payload = os.urandom(MAX_READING_BYTES)
    with kafka_producer(kafka.address) as producer:
        producer.send([Message(payload, "somewhere")])
    assert [record.value for record in kafka.read("potline.records")] == [payload]


def test_a_producer_fails_while_its_broker_is_away_leaves_no_thread_and_then_recovers(monkeypatch):
    port = free_port()
    own, threads = Kafka(f"127.0.0.1:{port}"), set(threading.enumerate())
    monkeypatch.setenv("POTLINE_KAFKA_PREFIX", own.prefix)
    with kafka_producer(own.address) as producer:
        with tansu(port):
            producer.send([Message(b"before")])
        with monkeypatch.context() as patch:
            patch.setattr(producing, "CONNECT_S", 0.5)
            patch.setattr(producing, "ACKNOWLEDGE_S", 0.5)
            for attempt in (lambda: producer.send([Message(b"refused")]),) * 2 + (producer.ready,):
                with pytest.raises(Unavailable, match=f"Kafka at {own.address} is not available"):
                    attempt()
        eventually(lambda: set(threading.enumerate()) <= threads, 10)
        with tansu(port):
            producer.send([Message(b"after")])
            producer.ready()
            assert [record.value for record in own.read("potline.records")] == [b"after"]


def publish(plant, numbers):
    with plant.database.transaction() as db:
        outbox.start_using(db)
        outbox.publish(db, "potline.alerts", [("line-1", b"%d" % number) for number in numbers])


def test_the_outbox_is_relayed_in_order_by_one_relay_at_a_time(plant, kafka):
    publish(plant, range(700))
    with kafka_producer(kafka.address) as producer:
        with plant.database.transaction() as db:
            assert outbox.claim(db, 1)
            assert relay(plant.database, producer) == 0
        assert [relay(plant.database, producer) for _ in range(3)] == [500, 200, 0]
    assert [(r.key, int(r.value)) for r in kafka.read("potline.alerts")] == [(b"line-1", n) for n in range(700)]


def test_the_outbox_keeps_what_no_broker_took(plant, monkeypatch):
    monkeypatch.setattr(producing, "CONNECT_S", 0.3)
    publish(plant, range(3))
    with tansu(port := free_port()):
        pass
    with kafka_producer(f"127.0.0.1:{port}") as producer, pytest.raises(Unavailable):
        relay(plant.database, producer)
    assert plant.query("SELECT count(*) FROM outbox") == [(3,)]
