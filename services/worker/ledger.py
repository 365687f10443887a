"""Which of the messages that a worker has fetched are in the database."""

from collections.abc import Mapping
from typing import Generic, TypeVar

Partition = TypeVar("Partition")


class Ledger(Generic[Partition]):
    """A message is entered as it is fetched, before anything can drop it, and struck out once it is committed.

    So no gap in offsets holds a partition up, and no message that went astray is passed.
    """

    def __init__(self, positions: Mapping[Partition, int]) -> None:
        self._next = dict(positions)
        self._unstored: dict[Partition, dict[int, int]] = {partition: {} for partition in positions}
        self.weight = 0
        """Of the unstored messages."""

    def fetched(self, partition: Partition, offset: int, weight: int) -> None:
        unstored = self._unstored.setdefault(partition, {})
        self.weight += weight - unstored.get(offset, 0)
        unstored[offset], self._next[partition] = weight, offset + 1

    def reached(self, partition: Partition, position: int) -> None:
        """Every message before this position has been entered: what is left over is markers and deleted messages."""
        self._next[partition] = position

    def stored(self, partition: Partition, offset: int) -> None:
        self.weight -= self._unstored.get(partition, {}).pop(offset, 0)

    def offsets(self) -> dict[Partition, int]:
        """Where each partition would have to be read from, were this worker to die now."""
        return {partition: min(self._unstored.get(partition) or [end]) for partition, end in self._next.items()}
