from hypothesis import given
from hypothesis import strategies as st

from services.worker.ledger import Ledger


@given(st.data(), st.sets(st.integers(0, 40), min_size=1))
def test_the_offset_is_that_of_the_first_unstored_message_whatever_the_gaps_and_order(data, offsets):
    ledger = Ledger({"p": 0})
    for offset in sorted(offsets):
        ledger.fetched("p", offset, 10)
    left = set(offsets)
    for offset in data.draw(st.permutations(sorted(offsets))):
        assert (ledger.offsets(), ledger.weight) == ({"p": min(left)}, 10 * len(left))
        ledger.stored("p", offset)
        left.remove(offset)
    assert (ledger.offsets(), ledger.weight) == ({"p": max(offsets) + 1}, 0)


def test_a_batch_from_before_a_rebalance_moves_no_offset():
    ledger = Ledger({"kept": 5})
    ledger.stored("kept", 9)
    ledger.stored("lost", 3)
    assert (ledger.offsets(), ledger.weight) == ({"kept": 5}, 0)


def test_a_transaction_s_marker_is_passed_only_once_what_precedes_it_is_stored():
    ledger = Ledger({"p": 0})
    ledger.fetched("p", 0, 1)
    ledger.reached("p", 2)
    assert ledger.offsets() == {"p": 0}
    ledger.stored("p", 0)
    assert ledger.offsets() == {"p": 2}
