"""`potline serve` and `potline worker` as real processes, and what they say of themselves over HTTP."""

import subprocess
from contextlib import ExitStack, contextmanager

import httpx
import psycopg
import pytest
from prometheus_client.parser import text_string_to_metric_families
from psycopg.conninfo import conninfo_to_dict

from tests.polling import eventually
from tests.works import POTLINE


def samples(text, name, **labels):
    """The values of a metric's samples that have these labels."""
    every = (sample for family in text_string_to_metric_families(text) for sample in family.samples)
    return [sample.value for sample in every if sample.name == name and labels.items() <= sample.labels.items()]


class Service:
    def __init__(self, process, log):
        self.process, self.log = process, log
        greeting = process.stdout.readline()
        assert greeting, log.read_text()
        self.http = httpx.Client(base_url=greeting.split()[-1], timeout=60, trust_env=False)

    def readiness(self):
        """ "ready", or why not."""
        assert self.process.poll() is None, self.log.read_text()
        answer = self.http.get("/readyz")
        return answer.json()["status" if answer.status_code == 200 else "detail"]

    def until(self, readiness):
        eventually(lambda: readiness in self.readiness())
        return self

    def metric(self, name, **labels):
        """The sum of the samples, or None if there is none."""
        assert self.process.poll() is None, self.log.read_text()
        values = samples(self.http.get("/metrics").raise_for_status().text, name, **labels)
        return sum(values) if values else None

    def stop(self):
        self.process.terminate()
        return self.process.wait(60)


@pytest.fixture
def start(tmp_path):
    """start("worker", ...) runs the command until the test ends, and then prints its log."""
    logs = []
    with ExitStack() as stack:

        def run(*words):
            logs.append(tmp_path / f"{words[0]}-{len(logs)}.log")
            with logs[-1].open("w") as log:
                command = [*POTLINE, *map(str, words)]
                process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log, text=True, cwd=tmp_path)
            stack.enter_context(process)
            stack.callback(process.kill)
            service = Service(process, logs[-1])
            stack.callback(service.http.close)
            return service

        yield run
    for log in logs:
        print(log.name, log.read_text(), sep="\n")


@contextmanager
def refusing(server_url, database_url):
    """The database drops its connections and takes no others, while the rest of the server goes on."""
    name = conninfo_to_dict(database_url)["dbname"]
    with psycopg.connect(server_url, autocommit=True) as admin:
        admin.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS false")
        admin.execute("SELECT pg_terminate_backend(pid, 10000) FROM pg_stat_activity WHERE datname = %s", [name])
        try:
            yield
        finally:
            admin.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS true")
