import json
import signal

from services.ingest.versions import recalculation
from services.worker.producer import kafka_producer
from streams.plant.file import parse_plant
from streams.readings import Message
from tests.broker import Kafka, free_port, tansu
from tests.polling import eventually
from tests.processes import refusing
from tests.works import after, potline, reading


def gas(hour, value):
    return reading("meter_reading", "gas", after(hours=hour), value=value)


def count(plant, table):
    return plant.query(f"SELECT count(*) FROM {table}")[0][0]


def test_what_is_posted_imported_and_simulated_while_the_database_is_away_reaches_it_with_its_origin(
    plant, kafka, start, server_url, tmp_path
):
    options = ["--kafka", kafka.address, "--database", plant.database.address]
    api = start("serve", "--port", 0, *options).until("ready")
    (tmp_path / "march.csv").write_text("time,value\n2025-06-01T06:00:00Z,300\n2025-06-01T07:00:00Z,lots\n")
    (tmp_path / "toy.toml").write_text(
        '[plant]\nname = "Toy"\ntimezone = "UTC"\nregion = "QC"\ngwp = "AR5"\nsimulated = true\n'
        + plant.toml[plant.toml.index("[[meter]]") :]
    )
    with refusing(server_url, plant.database.address):
        worker = start("worker", "--port", 0, "--log-format", "json", *options)
        body = "\n".join([json.dumps(gas(0, 100)), json.dumps(gas(1, 200)), '{"type": "meter_rea'])
        answer = api.http.post("/api/v1/readings", content=body, headers={"content-type": "application/x-ndjson"})
        assert (answer.status_code, answer.json()["queued"]) == (202, 3)
        imported = potline("import", "march.csv", "--source", "gas", "--author", "engineer", *options, cwd=tmp_path)
        assert imported.stdout == "march.csv: 2 queued in Kafka, of which 1 will be rejected\n"
        assert (imported.returncode, "march.csv, line 3" in imported.stderr) == (1, True)
        span = ["--from", "2025-01-05T00:00", "--to", "2025-01-05T01:00"]
        simulated = int(potline("simulate", "--plant", "toy.toml", *span, *options, cwd=tmp_path).stderr.split()[0])
        worker.until("database is not available")
        assert worker.http.get("/healthz").status_code == 200
        assert worker.metric("potline_database_up") == 0

    eventually(lambda: (count(plant, "reading"), count(plant, "rejected")) == (3, 2 + simulated))
    senders = "SELECT body ->> 'value', channel, name, author FROM reading JOIN origin ON id = origins[1] ORDER BY time"
    assert [(float(value), *origin) for value, *origin in plant.query(senders)] == [
        (100, "kafka", "", "local"),
        (200, "kafka", "", "local"),
        (300, "history", "march.csv", "engineer"),
    ]
    reasons = {place.split(" (")[0]: reason for place, reason in plant.query("SELECT place, reason FROM rejected")}
    assert reasons["request, line 3"] == "the text ends in the middle of this reading"
    assert "lots" in reasons["march.csv, line 3"]
    assert "this plant is real" in reasons["simulator"]
    assert api.metric("potline_queued_readings_total") == 3

    # The worker follows a recalculation, and another that starts with the old file is refused.
    with recalculation(plant.database, parse_plant(plant.toml.replace('"m3"', '"ft3"')), "engineer", "units") as change:
        assert change.run() == 2
    stale = potline("worker", "--port", 0, *options, cwd=tmp_path)
    assert (stale.returncode, "plant.toml differs from version 2" in stale.stderr) == (1, True)
    eventually(lambda: worker.metric("potline_configuration_version") == 2)

    assert (api.stop(), worker.stop()) == (0, 0)
    log = [json.loads(line) for line in worker.log.read_text().splitlines()]
    assert [entry["message"] for entry in log].count("Waiting, and trying again") == 1
    assert log[-1]["drained"]


def test_while_the_broker_is_away_http_answers_503_and_a_worker_waits(plant, start, monkeypatch):
    with tansu(port := free_port()) as broker:
        own = Kafka(f"127.0.0.1:{port}")
        for name, value in own.environment.items():
            monkeypatch.setenv(name, value)
        options = ["--port", 0, "--kafka", own.address, "--database", plant.database.address]
        worker, api = start("worker", *options), start("serve", *options)
        assert api.http.post("/api/v1/readings", json=gas(0, 100)).status_code == 202
        eventually(lambda: own.committed() == 1)

        broker.send_signal(signal.SIGSTOP)
        answer = api.http.post("/api/v1/readings", json=gas(1, 200))
        assert (answer.status_code, answer.headers["retry-after"]) == (503, "5")
        assert "Kafka" in api.readiness()
        assert worker.until("Kafka").metric("potline_broker_up") == 0

    # Another broker takes its place, with empty topics, in which the worker's old offsets would skip a reading.
    with tansu(port) as broker:
        eventually(lambda: api.http.post("/api/v1/readings", json=[gas(1, 200), gas(2, 300)]).status_code == 202)
        eventually(lambda: count(plant, "reading") == 3)
        worker.until("ready")

        broker.kill()
        assert worker.stop() == 0
        assert "Traceback" not in worker.log.read_text()


def test_a_worker_that_is_held_up_knows_its_lag_and_one_that_fails_exits_having_acknowledged_nothing(
    plant, kafka, start
):
    worker = start("worker", "--port", 0, "--kafka", kafka.address, "--database", plant.database.address)
    worker.until("ready")
    with kafka_producer(kafka.address) as producer, plant.database.transaction() as db:
        db.execute("ALTER TABLE origin RENAME TO mislaid")
        # 20 MB is more than a worker takes at once, so it learns of the later messages without taking them.
        producer.send([Message(b" " * 1_000_000)] * 20)
        eventually(lambda: worker.metric("potline_consumer_lag_messages") == 20)
        producer.send([Message(b"more")] * 5)
        eventually(lambda: worker.metric("potline_consumer_lag_messages") == 25)
    assert worker.process.wait(60) == 1
    assert "The worker has stopped, with nothing lost, because of UndefinedTable" in worker.log.read_text()
    assert kafka.committed() == 0
