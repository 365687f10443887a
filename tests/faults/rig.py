"""The processes of a run, and the links between them."""

import os
import threading
import time
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

import httpx
import psycopg
from psycopg.conninfo import conninfo_to_dict, make_conninfo

from services.store.embedded import embedded_server, server_pid
from tests.alerting import webhook
from tests.broker import Kafka, free_port, tansu
from tests.faults.launch import launch
from tests.faults.links import Link
from tests.faults.load import plant_toml

HOST = "127.0.0.1"
IDLE_TRANSACTION_S = 10
"""In place of Potline's minute, so that a run spends its time on faults and not on waiting."""


class Service:
    """A command that is started again whenever it ends, as by systemd. `http` leads to it wherever it listens."""

    def __init__(self, name, words, folder, environment, database):
        self.name, self.database, self.http, self.log = name, database, Link(), folder / f"{name}.log"
        self.exits, self.listening = [], False
        """`exits` has the last words of each run that ended by itself."""
        self._process, self._stopping, self._lock = None, False, threading.Lock()
        self.log.touch()
        command = [*words, "--port", "0"]
        self._thread = threading.Thread(target=self._keep, args=[command, folder, environment], daemon=True)
        self._thread.start()

    def _keep(self, command, folder, environment):
        while True:
            with self._lock:
                if self._stopping:
                    return
                self._process, output = launch(command, folder, environment, self.log)
            with output:
                if greeting := output.readline():
                    self.http.target, self.listening = (HOST, int(greeting.rsplit(":", 1)[1])), True
                self._process.join()
            self.http.target, self.listening = None, False
            if self._process.exitcode != -9 and not self._stopping:
                self.exits.append((self._process.exitcode, self.log.read_text().strip().rpartition("\n")[2]))
                time.sleep(0.5)

    def is_ready(self):
        with suppress(httpx.TransportError):
            address = f"http://127.0.0.1:{self.http.port}/readyz"
            return httpx.get(address, timeout=10, trust_env=False, verify=False).status_code == 200
        return False

    def kill(self):
        self.listening = False
        self._process.kill()

    def stop(self):
        with self._lock:
            self._stopping = True
            if self._process:
                self._process.terminate()

    def exit_code(self, seconds):
        self._thread.join(seconds)
        return self._process.exitcode

    def close(self):
        self.stop()
        if self._process:
            self.kill()
        self._thread.join()
        self.http.close()


class Rig:
    def __init__(self, stack, folder):
        self.data, self._stack, self._folder = folder / "volume", stack, folder
        self.address = stack.enter_context(embedded_server(self.data))
        self.webhook = stack.enter_context(webhook())
        self.to_webhook = self._link(self.webhook.server_address)
        self.to_broker = self._link((HOST, port := free_port()))
        stack.enter_context(tansu(port, self.to_broker.port))
        self.kafka = Kafka(f"127.0.0.1:{self.to_broker.port}")
        self.toml = plant_toml(f"json://127.0.0.1:{self.to_webhook.port}/hook")
        (folder / "plant.toml").write_text(self.toml)
        kafka = ["--kafka", self.kafka.address]
        self.apis = [self._start("serve", "serve"), self._start("serve-kafka", "serve", *kafka)]
        self.workers = [self._start(f"worker-{number}", "worker", *kafka) for number in (1, 2)]
        self.services = self.apis + self.workers

    def _link(self, target):
        return self._stack.enter_context(closing(Link(target)))

    def _start(self, name, *words):
        link = self._link(f"{conninfo_to_dict(self.address)['host']}/.s.PGSQL.5432")
        address = make_conninfo(
            f"host=127.0.0.1 port={link.port} user=postgres dbname=potline sslmode=disable gssencmode=disable",
            application_name=name,
            options=f"-c idle_in_transaction_session_timeout={IDLE_TRANSACTION_S}s",
        )
        environment = {key: value for key, value in os.environ.items() if not key.startswith("POTLINE_")}
        environment |= self.kafka.environment | {"POTLINE_DATABASE": address, "no_proxy": "127.0.0.1"}
        environment["TMPDIR"] = str(self._folder)  # a killed worker leaves its temporary folder behind
        return self._stack.enter_context(closing(Service(name, words, self._folder, environment, link)))

    @contextmanager
    def connection(self):
        """Past the proxies."""
        options = "-c search_path=potline_store -c timezone=UTC"
        with psycopg.connect(self.address, autocommit=True, connect_timeout=10, options=options) as db:
            yield db

    def unready(self):
        return [f"{service.name} is not ready" for service in self.services if not service.is_ready()]

    def postmaster(self):
        return server_pid(self.data)

    def database_processes(self):
        with suppress(OSError):
            if pid := self.postmaster():
                return [pid, *map(int, Path(f"/proc/{pid}/task/{pid}/children").read_text().split())]
        return []


@contextmanager
def rig_in(folder):
    with ExitStack() as stack:
        yield Rig(stack, folder)
