"""Serves byte ranges of a folder's files on loopback, prints its port, and logs each request.

What is under /private/ needs a token. Under /expiring/, all but a file's start is refused. /moved/
redirects, and so does /moving/ for all but the start. /whole/ ignores ranges, and /brittle/ fails
for what it lacks. It ends when its standard input does.
"""

import argparse
import itertools
import json
import sys
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("folder", type=Path)
parser.add_argument("--delay", type=float, default=0, help="seconds before each reply")
parser.add_argument("--failures", type=int, default=0, help="how many range requests fail")
parser.add_argument("--spared", type=int, default=0, help="how many come before those")
parser.add_argument("--failure", choices=("503", "cut", "short"), default="503")
parser.add_argument("--etags", type=int, default=1)
parser.add_argument("--gather", type=int, default=0, help="hold replies until so many wait")
OPTIONS = parser.parse_args()
LOG = (OPTIONS.folder / "requests.log").open("ab", buffering=0)
range_requests, in_flight, gathered = itertools.count(), set(), threading.Event()


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self):
        in_flight.add(self)
        company = len(in_flight)
        self.linger()
        file = OPTIONS.folder / Path(self.path.partition("?")[0]).name
        status, headers, sent = self.reply(file)
        headers["Content-Length"] = len(sent)
        if status == 206 and 0 <= next(range_requests) - OPTIONS.spared < OPTIONS.failures:
            status, headers, sent = self.failure(headers, sent)
        sent = sent if self.command == "GET" else range(0)
        LOG.write(json.dumps([file.name, sent.start, sent.stop, company]).encode() + b"\n")
        in_flight.remove(self)
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        if sent:
            with file.open("rb") as content:
                self.connection.sendfile(content, sent.start, len(sent))

    do_HEAD = do_GET  # noqa: N815

    def linger(self):
        time.sleep(OPTIONS.delay)
        if len(in_flight) >= OPTIONS.gather:
            gathered.set()
        gathered.wait(0.25)

    def reply(self, file):
        if self.is_refused():
            return 403, {}, range(0)
        if self.path.startswith("/moved/") or self.is_beyond_the_start_in("/moving/"):
            return 302, {"Location": f"http://{self.headers['Host']}/{file.name}"}, range(0)
        if not file.is_file():
            return 500 if self.path.startswith("/brittle/") else 404, {}, range(0)
        size, changed = file.stat().st_size, file.stat().st_mtime_ns
        headers = {"Accept-Ranges": "bytes"} | ({"ETag": f'"{changed}"'} if OPTIONS.etags else {})
        if "Range" not in self.headers or self.path.startswith("/whole/"):
            return 200, headers, range(size)
        first, last = map(int, self.headers["Range"].removeprefix("bytes=").split("-"))
        sent = range(first, min(last + 1, size))
        return 206, headers | {"Content-Range": f"bytes {first}-{sent.stop - 1}/{size}"}, sent

    def failure(self, headers, sent):
        if OPTIONS.failure == "503":
            return 503, {"Content-Length": 0}, range(0)
        half, self.close_connection = sent[: len(sent) // 2], OPTIONS.failure == "cut"
        return 206, headers | ({} if self.close_connection else {"Content-Length": len(half)}), half

    def is_beyond_the_start_in(self, folder):
        wanted = self.headers.get("Range", "bytes=0-")
        return self.path.startswith(folder) and not wanted.startswith("bytes=0-")

    def is_refused(self):
        if self.is_beyond_the_start_in("/expiring/"):
            return True
        return self.path.startswith("/private/") and self.headers["Authorization"] != "Bearer ok"

    def log_message(self, *_):
        pass


class Server(ThreadingHTTPServer):
    request_queue_size = 256

    def handle_error(self, *_):
        """A client that has been cancelled hangs up."""


server = Server(("127.0.0.1", 0), Handler)
print(server.server_port, flush=True)
threading.Thread(target=server.serve_forever, daemon=True).start()
sys.stdin.read()
