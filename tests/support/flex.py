"""Interactive Brokers' Flex Web Service, on loopback."""

import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

TOKEN, QUERY, REFERENCE = "123456789012345678901234", "987654", "5550001"


class _Service(BaseHTTPRequestHandler):
    def do_GET(self):
        address, server = urlsplit(self.path), self.server
        action, query = address.path.rpartition("/")[2], dict(parse_qsl(address.query))
        server.asked.append(action)
        if server.redirect:
            return self._answer(b"", 302, Location=server.redirect + self.path)
        if query.get("t") != TOKEN or query.get("v") != "3":
            return self._error(1015, f"Token {query.get('t')} is invalid.")
        if server.errors[action]:
            return self._error(server.errors[action].pop(0), "Not now.")
        if (action, query["q"]) == ("SendRequest", QUERY):
            url = f"{server.named_url}/GetStatement"
            return self._notice(Status="Success", ReferenceCode=REFERENCE, Url=url)
        if (action, query["q"]) == ("GetStatement", REFERENCE):
            return self._answer(server.statement)
        return self._error(1014, "Query is invalid.")

    def _error(self, code, message):
        self._notice(Status="Fail", ErrorCode=code, ErrorMessage=message)

    def _notice(self, **fields):
        inner = "".join(f"<{name}>{value}</{name}>" for name, value in fields.items())
        self._answer(f"<FlexStatementResponse>{inner}</FlexStatementResponse>".encode())

    def _answer(self, body, status=200, **headers):
        self.send_response(status)
        for name, value in {"Content-Length": len(body), **headers}.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@contextmanager
def flex_service(statement):
    """Has `url` and `asked`. It first answers each action with the codes put in its `errors`."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Service) as server:
        server.url = server.named_url = f"http://127.0.0.1:{server.server_port}"
        server.statement, server.asked, server.redirect = statement, [], None
        server.errors = {"SendRequest": [], "GetStatement": []}
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
