"""Loopback servers that keep what they are sent: a webhook and a mailbox."""

import email
import email.policy
import json
import socket
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from socketserver import StreamRequestHandler, ThreadingTCPServer


class _Hook(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.pings.append(self.path)
        self._answer()

    def do_POST(self):
        self.server.posts.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
        self._answer()

    def _answer(self):
        self.send_response(self.server.statuses.pop(0) if self.server.statuses else 200)
        for name, value in self.server.headers.items():
            self.send_header(name, value)
        self.send_header("Location", "/elsewhere")
        self.send_header("Content-Length", "0")
        self.end_headers()

    def log_message(self, *_):
        pass


class _Mailbox(StreamRequestHandler):
    def handle(self):
        self.wfile.write(b"220 ready\r\n")
        for command in self.rfile:
            if command.upper().startswith(b"RCPT"):
                if b"<gone" in command:
                    self.wfile.write(b"550 no such user\r\n")
                    continue
                self.server.recipients.append(command.decode().strip()[9:-1])
            if command.upper().startswith(b"DATA"):
                self.wfile.write(b"354 go on\r\n")
                raw = b"".join(iter(self.rfile.readline, b".\r\n"))
                self.server.mail.append(email.message_from_bytes(raw, policy=email.policy.default))
            self.wfile.write(
                b"221 bye\r\n" if command.upper().startswith(b"QUIT") else b"250 ok\r\n"
            )


@contextmanager
def _serving(server):
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    with server:
        try:
            yield server
        finally:
            server.shutdown()


def webhook():
    """Has `url`, `posts` and `pings`. It answers with the `statuses` put in, and then with 200."""
    server = ThreadingHTTPServer(("127.0.0.1", 0), _Hook)
    server.url = f"http://127.0.0.1:{server.server_port}"
    server.posts, server.pings, server.statuses = [], [], []
    server.headers = {}
    return _serving(server)


def mailbox():
    """Has `port`, `mail` and `recipients`. It rejects addresses that start with "gone"."""
    server = ThreadingTCPServer(("127.0.0.1", 0), _Mailbox)
    server.port, server.mail, server.recipients = server.server_address[1], [], []
    return _serving(server)


@contextmanager
def dead_port():
    """A port that refuses connections, and that nobody else can take meanwhile."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held.getsockname()[1]
