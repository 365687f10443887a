"""A proxy on loopback whose connections can be cut, stalled, or silenced for good."""

import socket
import struct
import threading
from collections import Counter
from contextlib import contextmanager, suppress


class _Connection:
    def __init__(self, client, server):
        self.client, self.server = client, server
        self.silent = self.swallowed = False

    def end(self):
        for each in (self.client, self.server):
            with suppress(OSError):
                each.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
                each.shutdown(socket.SHUT_RDWR)


class Link:
    """`target` is a host and port or the path of a socket, and may change."""

    def __init__(self, target=None):
        self.target = target
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self._open, self._silenced = set(), []
        self._faults, self._changed = Counter(), threading.Condition()
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self):
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()
        for connection in (*self._open.copy(), *self._silenced):
            connection.end()
        for connection in self._silenced:
            connection.server.close()

    @contextmanager
    def cut(self):
        """Ends the connections, and each new one."""
        with self._fault("cut"):
            for connection in self._open.copy():
                if not connection.silent:
                    connection.end()
            yield

    def stalled(self):
        """Holds back every byte, and then delivers it late."""
        return self._fault("stalled")

    def silence(self):
        """Nothing more passes on today's connections, and neither end hears that the other has closed. New ones work.

        The proxy's kernel still answers keepalives, as that of a hung load balancer would.
        """
        for connection in self._open.copy():
            connection.silent = True
            self._silenced.append(connection)

    def awaited(self):
        """How many silenced connections have swallowed something, and are still kept open by their client."""
        return sum(connection.swallowed for connection in self._open.copy())

    @contextmanager
    def _fault(self, name):
        with self._changed:
            self._faults[name] += 1
        try:
            yield
        finally:
            with self._changed:
                self._faults[name] -= 1
                self._changed.notify_all()

    def _accept(self):
        with suppress(OSError):
            while True:
                threading.Thread(target=self._join, args=[self._listener.accept()[0]], daemon=True).start()

    def _join(self, client):
        target = self.target
        server = socket.socket(socket.AF_UNIX if isinstance(target, str) else socket.AF_INET)
        connection = _Connection(client, server)
        with client, suppress(OSError):
            if target and not self._faults["cut"]:
                server.connect(target)
                for each in (client, server):
                    if each.family == socket.AF_INET:
                        each.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._open.add(connection)
                back = threading.Thread(target=self._carry, args=[connection, server, client], daemon=True)
                back.start()
                self._carry(connection, client, server)
                self._open.discard(connection)
                back.join()
        if not connection.silent:
            server.close()

    def _carry(self, connection, source, sink):
        with suppress(OSError):
            while data := source.recv(1 << 16):
                with self._changed:
                    self._changed.wait_for(lambda: not self._faults["stalled"])
                if connection.silent:
                    connection.swallowed = True
                else:
                    sink.sendall(data)
        if not connection.silent:
            connection.end()
