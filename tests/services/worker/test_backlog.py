import asyncio
from types import SimpleNamespace

from services.ingest.path import BATCH_BYTES
from services.worker.backlog import Backlog


def message(offset, size=1):
    return SimpleNamespace(offset=offset, value=None if size is None else b"x" * size)


async def taken(backlog):
    return [each.offset for each in await backlog.take()]


def test_batches_keep_the_order_and_fit_in_one_transaction():
    async def run():
        backlog, third = Backlog(), BATCH_BYTES // 3 + 1
        backlog.add([message(0, third), message(1, None)], "ledger")
        backlog.add([message(2, third), message(3, third), message(4, 2 * BATCH_BYTES), message(5)], "ledger")
        return [await taken(backlog) for _ in range(4)]

    assert asyncio.run(run()) == [[0, 1, 2], [3], [4], [5]]


def test_an_empty_backlog_waits_for_a_message():
    async def run():
        backlog = Backlog()
        backlog.add([], "ledger")
        taking = asyncio.create_task(taken(backlog))
        await asyncio.sleep(0)
        assert not taking.done()
        backlog.add([message(7)], "ledger")
        return await taking

    assert asyncio.run(run()) == [7]


def test_rebalances_while_the_database_is_away_do_not_pile_messages_up():
    async def run():
        backlog = Backlog()
        for _ in range(3):
            backlog.add([message(0), message(1)], ledger=object())
        return await taken(backlog)

    assert asyncio.run(run()) == [0, 1]
