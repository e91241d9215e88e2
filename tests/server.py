"""A loopback web server for one folder, which can fail on purpose."""

import socket
import struct
import threading
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer


class _Handler(SimpleHTTPRequestHandler):
    def do_GET(self):
        status = self.server.statuses.pop(0) if self.server.statuses else 200
        if status in ("login", "cut"):
            self.send_response(200)
            self.send_header("Content-Length", "6" if status == "login" else "600")
            self.end_headers()
            self.wfile.write(b"<html>")
        elif status == "reset":
            self.connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            self.rfile.close()
            self.connection.close()
        elif isinstance(status, tuple):
            self.send_response(status[0])
            for header in status[1].items():
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(b"".join(status[2:]))
        elif status != 200:
            self.send_error(status)
        else:
            super().do_GET()

    def log_message(self, *_):
        pass


@contextmanager
def serving(folder, statuses=()):
    """Yield the base URL. The first requests use up `statuses`.

    Each is a code, "login", "cut", "reset", or a code with its headers and perhaps a body.
    """
    server = ThreadingHTTPServer(("127.0.0.1", 0), partial(_Handler, directory=folder))
    server.statuses = statuses if isinstance(statuses, list) else list(statuses)
    threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
    try:
        yield f"http://127.0.0.1:{server.server_port}"
    finally:
        server.shutdown()
        server.server_close()
