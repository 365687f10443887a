"""Real servers on loopback for alerts to reach, and a plant to raise them in."""

import json
import socket
import threading
import time
from contextlib import contextmanager
from datetime import timedelta
from email import message_from_bytes, policy
from functools import partial
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from services.alerts import board
from tests import polling
from tests.works import reading

LINE = """
[[potline]]
id = "line-1"
name = "Potline 1"
pots = 20
technology = "CWPB"
coefficients = "ec-2004"
slope_cf4 = 0.14
slope_c2f6 = 0.018
current_ka = 400
current_efficiency_pct = 95
target_v = 4.2
"""
EVENTS_LINE = LINE + 'feed = "events"\n'

# A pot makes 8.0538 kg per kA-day × 400 kA × 0.95 = 3.060444 t a day. A minute of effect is the slope times that, and
# AR5 has CF4 at 6630 and C2F6 at 11100: 3.060444 × (0.14 × 6630 + 0.018 × 11100) = 3452.18 kg.
KG_PER_MINUTE = 3452.18


def rule(kind, **keys):
    return f'\n[[alert]]\nkind = "{kind}"\n' + "".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items())


def scans(start, seconds, high=()):
    """One a second. `high` names the pots at 30 V, or gives the range of seconds for each."""
    ranges = high if isinstance(high, dict) else dict.fromkeys(high, seconds)
    return [
        reading(
            "pot_scan",
            "line-1",
            start + timedelta(seconds=second),
            volts=[30 if second in ranges.get(pot, ()) else 4.2 for pot in range(1, 21)],
        )
        for second in seconds
    ]


def effect(end, pot, duration_s=90):
    return reading("anode_effect", "line-1", end - timedelta(seconds=duration_s), pot=str(pot), duration_s=duration_s)


def alerts_of(works):
    """The oldest first."""
    with works.database.snapshot() as db:
        return board.recent_alerts(db, limit=1000)[::-1]


eventually = partial(polling.eventually, seconds=60, every_s=0.02)


class Webhook(ThreadingHTTPServer):
    """Keeps what it accepts. It refuses while `status` is not 200, and hangs while `answering` is clear."""

    daemon_threads = True

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Hook)
        self.messages, self.calls, self.status, self.answering = [], 0, 200, threading.Event()
        self.answering.set()
        self.url = f"json://127.0.0.1:{self.server_port}/hook?rto=120"


class _Hook(BaseHTTPRequestHandler):
    def do_POST(self):
        message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        status = self.server.status
        self.server.calls += 1
        self.server.answering.wait(120)
        if status == 200:
            self.server.messages.append(message | {"at": time.monotonic(), "path": self.path})
        self.send_response(status)
        self.send_header("Content-Length", "0")
        self.end_headers()

    def log_message(self, *_):
        pass


@contextmanager
def webhook():
    with Webhook() as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield server
        finally:
            server.answering.set()
            server.shutdown()


class Mailbox:
    def __init__(self, port):
        self.messages = []
        self.url = f"mailto://127.0.0.1:{port}?from=potline@example.org&to=potroom@example.org"

    async def handle_DATA(self, server, session, envelope):
        self.messages.append(message_from_bytes(envelope.content, policy=policy.default))
        return "250 OK"


@contextmanager
def mailbox():
    from aiosmtpd.controller import Controller

    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    box = Mailbox(port)
    controller = Controller(box, hostname="127.0.0.1", port=port, server_hostname="localhost", ready_timeout=60)
    controller.start()
    try:
        yield box
    finally:
        controller.stop()
