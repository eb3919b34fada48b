"""Runs range_server.py in a process of its own, and reads its log."""

import json
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple


class Request(NamedTuple):
    name: str
    sent: range
    in_flight: int


class Server(NamedTuple):
    folder: Path
    port: int

    def url(self, name):
        return f"http://127.0.0.1:{self.port}/{name}"

    def requests(self):
        return requests_in(self.folder)

    def forget(self):
        (self.folder / "requests.log").write_bytes(b"")


def requests_in(folder):
    lines = map(json.loads, (folder / "requests.log").read_text().splitlines())
    return [Request(name, range(start, stop), count) for name, start, stop, count in lines]


@contextmanager
def served(folder, **options):
    command = [sys.executable, "-S", Path(__file__).with_name("range_server.py"), folder]
    command += [f"--{name}={value}" for name, value in options.items()]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        try:
            yield Server(folder, int(process.stdout.readline()))
        finally:
            process.kill()
