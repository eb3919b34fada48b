"""The command line, with a checkpoint after every tile. Its progress goes to progress.jsonl.

With SIGNAL=NAME:STEP:TILES it sends that to its whole process group once it has come so far.
With VICTIM=client it is sent to this process alone, and with VICTIM=workers to its children.
"""

import json
import math
import os
import signal
from contextlib import contextmanager

import psutil

from rasterflow.cli import compute, main, terminal
from rasterflow.execute import journal

EAGER = {"SECONDS_TO_START": 0, "SECONDS_BETWEEN": 0, "SHARE_OF_TIME": math.inf}


def _send(name):
    victim, sent = os.environ.get("VICTIM"), getattr(signal, name)
    if victim == "workers":
        for child in psutil.Process().children():
            child.send_signal(sent)
    else:
        (os.kill if victim == "client" else os.killpg)(os.getpid(), sent)


@contextmanager
def _reporting(*, quiet):
    signals = [each.split(":") for each in os.environ.get("SIGNAL", "").split()]

    def advance(now):
        if now.activity != "compiling":
            print(json.dumps(now), file=log, flush=True)
            if signals and (now.step, now.done) >= tuple(map(int, signals[0][1:])):
                _send(signals.pop(0)[0])

    with open("progress.jsonl", "w") as log, terminal.reporting(quiet=quiet):
        yield advance


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.default_int_handler)
    vars(journal).update(EAGER)
    compute.reporting = _reporting
    main.run()
