"""Real workers on a real broker. The scenario has a PostgreSQL of its own, since it restarts it."""

import json
import random
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import psycopg
import pytest
from kafka import KafkaProducer
from kafka.structs import OffsetAndMetadata

from services.store.database import Database
from services.store.embedded import embedded_server
from services.worker.envelopes import Envelope
from services.worker.producer import kafka_producer
from streams.topics import INPUTS
from tests.polling import eventually
from tests.works import Works, after, messages, potline, reading, record

LINES = [f"line-{number}" for number in range(1, 5)]
POISON = [None, b"\xff\xfe\x00\x81", b'{"type": "pot_scan"', b'{"note": "' + b"x" * 1_100_000 + b'"}']


def stretch(number):
    """Five minutes of every line, each with one anode effect, and the gas meter."""
    chance, first = random.Random(number), 300 * number
    readings = [reading("meter_reading", "gas", after(seconds=first), value=1000 + 50 * number)]
    for line in LINES:
        starts = chance.randrange(10, 200)
        for second in range(300):
            volts = [round(chance.uniform(4, 4.4), 3) for _ in range(3)]
            volts[1] += 25 * (starts <= second < starts + 40)
            readings.append(reading("pot_scan", line, after(seconds=first + second), volts=volts))
    return readings


@contextmanager
def writes_held(url):
    """A worker that stores scans stops in the middle of its transaction. Yields who is waiting."""
    with psycopg.connect(url) as holder, psycopg.connect(url, autocommit=True) as watcher:
        holder.execute("LOCK potline_store.scan_newest, potline_store.scan_minute IN EXCLUSIVE MODE")
        waiting = "SELECT application_name FROM pg_stat_activity WHERE wait_event = 'relation'"
        yield lambda: {name for (name,) in watcher.execute(waiting)}


def lag(*workers):
    return sum(worker.metric("potline_consumer_lag_messages") or 0 for worker in workers)


def sharing(*workers):
    shares = [worker.metric("potline_assigned_partitions") for worker in workers]
    return all(shares) and sum(shares) == 12 + 3 + 3 + 1


def figures(plant):
    inventory = plant.inventory()
    return {(r.source, r.category, r.gas): r.mass_t for r in inventory.rows} | {"total": inventory.total_co2e_t}


def test_crashes_rebalances_a_restart_poison_and_a_replay_give_the_inventory_of_a_plain_import(
    works, plant_toml, kafka, start, tmp_path
):
    with ExitStack() as stack:
        # A path that is short enough for a socket, so that the server comes back at the same address.
        data = Path(stack.enter_context(TemporaryDirectory()))
        server = stack.enter_context(ExitStack())
        url = server.enter_context(embedded_server(data))
        plant = Works(Database(url), plant_toml)
        stack.callback(plant.database.close)
        (tmp_path / "plant.toml").write_text(plant.toml)
        producer, sent = stack.enter_context(kafka_producer(kafka.address)), []

        def send(readings):
            """Scans go one to a message, as a plant's own producer sends them. Returns the number of messages."""
            sent.extend(readings)
            producer.send(messages(r for r in readings if r["type"] != "pot_scan"))
            scans = [r for r in readings if r["type"] == "pot_scan"]
            producer.deliver(Envelope("potline.pots", r["source"], json.dumps(r).encode()) for r in scans)
            return len(readings)

        def worker(name):
            return start("worker", "--kafka", kafka.address, "--database", f"{url} application_name={name}")

        # Two workers on one machine, with no port given, share the partitions.
        first, second = worker("first"), worker("second")
        total = send(stretch(1))
        eventually(lambda: sharing(first, second) and kafka.committed() == total)

        # One is killed in the middle of a batch, and a third joins while the other is in the middle of its own.
        with writes_held(url) as waiting:
            unstored = send(stretch(2)) - 1  # the meter's reading is not held up
            victim, survivor = (first, second) if "first" in eventually(waiting) else (second, first)
            eventually(lambda: lag(first, second) == unstored)
            victim.process.kill()
            third = worker("third")
            eventually(lambda: sharing(survivor, third) and lag(survivor, third) == unstored)
            assert kafka.committed() <= total + 1
        total += unstored + 1
        eventually(lambda: kafka.committed() == total)

        # Poison, with good readings behind it in the same partition.
        with KafkaProducer(bootstrap_servers=kafka.address, max_request_size=2 << 20) as other:
            for value in POISON:
                other.send(kafka.prefix + "potline.pots", value, b"line-1").get(60)
        total += len(POISON) + send(stretch(3))
        eventually(lambda: kafka.committed() == total)

        # The database restarts. Meanwhile come new readings, older ones, and a record of the month before.
        server.close()
        late = [*stretch(4), *stretch(0), record("line-1", "2025-05", aluminium_t=280, net_anode_t_per_t=0.41)]
        unstored = send(late)
        third.until("database is not available")
        assert kafka.committed() == total
        assert server.enter_context(embedded_server(data)) == url
        total += unstored
        eventually(lambda: kafka.committed() == total and lag(survivor, third) == 0)
        third.until("ready")

        # SIGTERM in the middle of a batch: it is stored, and its offsets are committed.
        assert survivor.stop() == 0
        eventually(lambda: sharing(third))
        with writes_held(url) as waiting:
            total += send([reading("pot_scan", "line-1", after(seconds=1500), volts=[4.2] * 3)])
            eventually(lambda: "third" in waiting())
            third.process.terminate()
            third.until("stopping")
        assert (third.process.wait(60), kafka.committed()) == (0, total)

        imported = works(plant_toml)
        (tmp_path / "all.jsonl").write_text("\n".join(map(json.dumps, sent)))
        assert potline("import", "all.jsonl", "--database", imported.database.address, cwd=tmp_path).returncode == 0
        assert figures(imported)["line-1", "anode-effects", "CF4"] > 0
        assert figures(plant) == pytest.approx(figures(imported), rel=1e-12)

        # A replay from offset zero finds nothing new.
        with kafka.admin() as admin:
            partitions = [partition for topic in INPUTS for partition in kafka.partitions(topic)]
            admin.alter_group_offsets(kafka.group, dict.fromkeys(partitions, OffsetAndMetadata(0, "", -1)))
        assert kafka.committed() == 0
        fourth = worker("fourth")
        eventually(lambda: kafka.committed() == total and fourth.metric("potline_outbox_messages") == 0)
        outcomes = {name: fourth.metric("potline_readings_total", outcome=name) for name in ("stored", "duplicate")}
        assert outcomes == {"stored": 0, "duplicate": len(sent)}
        assert figures(plant) == pytest.approx(figures(imported), rel=1e-12)
        assert plant.results() == imported.results()

        places = [place for (place,) in plant.query("SELECT place FROM rejected")]
        assert len(places) == len(POISON)
        assert all(place.startswith(f"{kafka.prefix}potline.pots, partition ") for place in places)
        assert {json.loads(r.value)["place"] for r in kafka.read("potline.rejected")} == set(places)
        effects = {record.value for record in kafka.read("potline.anode-effects")}
        # Five stretches of four lines. A relay that was killed may have sent one twice, but never another version.
        assert [(e["event"], e["duration_s"]) for e in map(json.loads, effects)] == [("ended", 40)] * 20
