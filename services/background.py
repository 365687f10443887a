"""Work that a running service repeats."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from services.errors import PotlineError

log = logging.getLogger(__name__)


@contextmanager
def every(seconds: float, job: Callable[[], object], name: str) -> Iterator[None]:
    """Runs the job in a thread of its own, at once and then after each pause, until the block ends.

    A failure is logged once for as long as it lasts, and the job is tried again.
    """
    stop = threading.Event()

    def repeat() -> None:
        failure = ""
        while True:
            try:
                job()
                failure = ""
            except Exception as error:
                if str(error) != failure:
                    log.error("%s failed: %s", name, error, exc_info=not isinstance(error, PotlineError))
                failure = str(error)
            if stop.wait(seconds):
                return

    thread = threading.Thread(target=repeat, name=name, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join(30)
