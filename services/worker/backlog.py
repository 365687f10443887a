"""The messages of one topic that have been gathered, and wait for their turn to be stored."""

import asyncio
from collections import deque
from collections.abc import Iterable

from services.ingest.path import BATCH_BYTES
from services.worker.intake import Delivered


class Backlog:
    """It fills while a batch is being stored, so that the next one starts at once."""

    def __init__(self) -> None:
        self._messages: deque[Delivered] = deque()
        self._ledger: object = None
        self._filled = asyncio.Event()

    def add(self, messages: Iterable[Delivered], ledger: object) -> None:
        """With a new ledger the consumer has gone back to its committed offsets, and what was waiting comes again."""
        if ledger is not self._ledger:
            self._ledger = ledger
            self._messages.clear()
        self._messages.extend(messages)
        self._filled.set()

    async def take(self) -> list[Delivered]:
        """The oldest messages, as many as fit in a batch, and at least one."""
        while not self._messages:
            self._filled.clear()
            await self._filled.wait()
        taken, room = list[Delivered](), BATCH_BYTES
        while self._messages and ((room := room - len(self._messages[0].value or b"")) > 0 or not taken):
            taken.append(self._messages.popleft())
        return taken
