"""A real HTTP server on loopback that stands in for French's library or FRED, faults included.

with Mirror() as mirror:
    mirror.french("6_Portfolios_2x3_daily", path_or_bytes)
    mirror.fred("NASDAQCOM", path_or_bytes)
    mirror.faults += [status(500), STALL]  # the next two requests fail; then it recovers
    mirror.outage = status(503)  # every request fails, until this is None again
    ...  # base_url = mirror.url
"""

import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple


class Request(NamedTuple):
    path: str
    headers: dict
    at: float


def reply(handler, code, body=b"", headers=()):
    handler.send_response(code)
    for name, value in {"Content-Length": len(body), **dict(headers)}.items():
        if value is not None:
            handler.send_header(name, str(value))
    handler.end_headers()
    handler.wfile.write(body)


# A fault is a function of the request's handler and the body that should have been sent.
def status(code, headers=()):
    return lambda handler, body: reply(handler, code, headers=headers)


def content(other):
    return lambda handler, body: reply(handler, 200, other)


def cut_short(length_stated):
    """All but the last few bytes, under a stated length that is `true`, `short` or `absent`."""

    def fault(handler, body):
        length = {"true": len(body), "short": len(body) - 4, "absent": None}[length_stated]
        reply(handler, 200, body[:-4], {"Content-Length": length})

    return fault


def _stall(handler, body):
    handler.server.closing.wait(120)


def _drip(handler, body):
    reply(handler, 200, headers={"Content-Length": len(body)})
    for byte in body:
        if handler.server.closing.wait(0.02):
            return
        handler.wfile.write(bytes([byte]))


HTML_PAGE = content(b"<!DOCTYPE html><html><body>Down for maintenance</body></html>")
EMPTY = content(b"")
TRUNCATED = cut_short("short")
STALL, DRIP = _stall, _drip


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        mirror = self.server
        mirror.requests.append(Request(self.path, dict(self.headers), time.monotonic()))
        body = mirror.files.get(self.path)
        fault = mirror.faults.pop(0) if mirror.faults else mirror.outage
        try:
            if fault:
                fault(self, body or b"")
            else:
                reply(self, 404 if body is None else 200, body or b"")
        except ConnectionError:
            pass  # the client gave up, as it should

    def log_message(self, *arguments):
        pass


class Mirror(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.files, self.faults, self.requests = {}, [], []
        self.outage = None
        self.closing = threading.Event()

    def serve(self, path, body):
        """Answer `path`, query included, with bytes, text or a file's content."""
        body = body.read_bytes() if hasattr(body, "read_bytes") else body
        self.files[path] = body.encode() if isinstance(body, str) else body

    def french(self, dataset, body):
        self.serve(f"/{dataset}_CSV.zip", body)

    def fred(self, series, body):
        self.serve(f"/graph/fredgraph.csv?id={series}", body)

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *error):
        self.closing.set()
        self.shutdown()
        self.server_close()
