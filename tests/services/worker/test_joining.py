"""The broker goes away between a worker's first look at it and its consumer's."""

import socket
from contextlib import closing

from tests.broker import free_port, tansu
from tests.faults.links import Link
from tests.polling import eventually


class Unwelcoming(Link):
    """Drops the consumer's first two connections, and passes all others."""

    dropped = 0

    def _join(self, client):
        if self.dropped < 2 and b"potline-worker" in client.recv(200, socket.MSG_PEEK):
            self.dropped += 1
            client.close()
        else:
            super()._join(client)


def test_a_worker_waits_for_a_broker_that_goes_away_as_it_joins(plant, start):
    with closing(Unwelcoming(("127.0.0.1", port := free_port()))) as link, tansu(port, link.port):
        address = f"127.0.0.1:{link.port}"
        worker = start("worker", "--kafka", address, "--database", plant.database.address, "--port", 0)
        eventually(lambda: worker.metric("potline_assigned_partitions"), 180)
        assert link.dropped == 2
        assert "went away before the worker had joined" in worker.log.read_text()
        assert worker.stop() == 0
