"""An HTTP server on loopback."""

import re
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server, body = self.server, self.server.files.get(self.path)
        if body is None:
            return self.send_error(404)
        asked = server.ranges and re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers.get("Range", ""))
        part = body[int(asked[1]) : int(asked[2]) + 1] if asked else body
        self.send_response(206 if asked else 200)
        if server.sized:
            self.send_header("Content-Length", len(part))
        self.end_headers()
        if self.command == "GET":
            server.sent.append(len(part))
            with suppress(ConnectionError):
                self.wfile.write(part[: len(part) // 2] if server.cut else part)
        return None

    do_HEAD = do_GET

    def log_message(self, *arguments):
        pass


@contextmanager
def serving(files):
    """`files` has the bytes at each path. `sent` gathers the lengths of the responses."""
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.files, server.sent = files, []
        server.ranges, server.sized, server.cut = True, True, False
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()
