"""`potline` in a process forked from one that has imported it, so that a run is not spent on importing it again."""

import multiprocessing
import os
import runpy
import sys

_IMPORTED = [
    __name__,
    "apprise",
    "services.alerts.running",
    "services.cli",
    "services.connectors.running",
    "services.observers",
    "services.web.app",
    "services.web.server",
    "services.worker.queueing",
    "services.worker.running",
]
_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload(_IMPORTED)


def launch(words, folder, environment, log):
    """The process, and its standard output."""
    reading, writing = _FORKS.Pipe(duplex=False)
    with reading, writing:
        process = _FORKS.Process(target=_potline, args=[words, folder, environment, writing, log])
        process.start()
        return process, os.fdopen(os.dup(reading.fileno()))


def _potline(words, folder, environment, output, log):
    os.dup2(output.fileno(), 1)
    os.dup2(os.open(log, os.O_WRONLY | os.O_APPEND), 2)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    sys.argv[1:] = words
    runpy.run_module("services.cli", run_name="__main__")
