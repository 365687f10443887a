"""Waiting for what another thread or process brings about."""

import time
from contextlib import suppress


def eventually(condition, seconds=90, *, every_s=0.05, despite=()):
    """Polls until the condition gives something true, and returns that. The errors in `despite` mean not yet."""
    deadline, result = time.monotonic() + seconds, None
    while True:
        with suppress(*despite):
            if result := condition():
                return result
        assert time.monotonic() < deadline, f"still {result!r} after {seconds} s"
        time.sleep(every_s)
