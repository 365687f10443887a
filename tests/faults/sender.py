"""A sender that shuffles and repeats the load, and sends each request again until it is acknowledged."""

import heapq
import queue
import random
import threading
import time
from collections import Counter

import httpx

from tests.faults.load import CYCLE_S

TICK_S, SHUFFLE_S, REPEAT_S, REPEATED = 0.25, 3, 10, 0.15
PATIENCE_S, LANES, MOST_LINES = 15, 2, 200
ACKNOWLEDGEMENTS = (200, 202, 207, 422)


class Sender:
    """A reading goes to one API, and most go only once, so that a repeat seldom covers for one that was lost."""

    def __init__(self, load, apis, seed):
        self.load, self._chance = load, random.Random(f"sender {seed}")
        self.acknowledged, self.failures = {api.name: [] for api in apis}, []
        """By API, the lines that it acknowledged; and the status and text of every other outcome."""
        self._queues = [queue.Queue() for _ in apis]
        self._finishing, self._closed = threading.Event(), threading.Event()
        self._producing = threading.Thread(target=self._produce, daemon=True)
        self._producing.start()
        for api, waiting in list(zip(apis, self._queues, strict=True)) * LANES:
            threading.Thread(target=self._send, args=[api, waiting], daemon=True).start()

    def finish(self):
        """Ends the load with its cycle, so that no anode effect is left under way."""
        self._finishing.set()
        self._producing.join()

    def close(self):
        self.finish()
        self._closed.set()

    def unacknowledged(self):
        return sum(waiting.unfinished_tasks for waiting in self._queues)

    def outcomes(self):
        return Counter(status for status, _ in self.failures)

    def _produce(self):
        chance, started, due = self._chance, time.monotonic(), []

        def schedule(lines):
            for line in lines:
                for spread_s in (SHUFFLE_S, REPEAT_S)[: 1 + (chance.random() < REPEATED)]:
                    moment = self.load.seconds + chance.uniform(0, spread_s)
                    heapq.heappush(due, (moment, chance.randrange(len(self._queues)), line))

        def release(until):
            while due and due[0][0] <= until:
                _, api, line = heapq.heappop(due)
                self._queues[api].put(line)

        schedule(self.load.past())
        while not self._finishing.wait(TICK_S):
            while self.load.seconds < time.monotonic() - started:
                schedule(self.load.next_second())
            release(time.monotonic() - started)
        while self.load.seconds % CYCLE_S or not self.load.seconds:
            schedule(self.load.next_second())
        release(float("inf"))

    def _send(self, api, waiting):
        with httpx.Client(base_url=f"http://127.0.0.1:{api.http.port}", timeout=PATIENCE_S, trust_env=False) as http:
            while not self._closed.is_set():
                lines = []
                try:
                    while len(lines) < MOST_LINES:
                        lines.append(waiting.get(timeout=0.005 if lines else 1))
                except queue.Empty:
                    if not lines:
                        continue
                while not self._post(http, lines):
                    if self._closed.wait(0.3):
                        return
                self.acknowledged[api.name] += lines
                for _ in lines:
                    waiting.task_done()

    def _post(self, http, lines):
        try:
            answer = http.post("/api/v1/readings", content="\n".join(lines) + "\n")
        except httpx.TransportError as error:
            self.failures.append(("no answer", repr(error)))
            return False
        if answer.status_code not in ACKNOWLEDGEMENTS:
            self.failures.append((answer.status_code, answer.text))
        return answer.status_code in ACKNOWLEDGEMENTS
