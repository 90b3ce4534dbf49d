import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import pytest

from netbench_datasets import download


def point_downloads_at(port, monkeypatch):
    for site in ("SNAP", "GITHUB"):
        monkeypatch.setattr(download, site, f"http://127.0.0.1:{port}/")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty data folder, and a closed loopback port in the place of every site."""
    monkeypatch.setenv("NETBENCH_DATA", str(tmp_path / "data"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        point_downloads_at(closed.getsockname()[1], monkeypatch)
        yield tmp_path / "data"


@pytest.fixture
def server(folder, monkeypatch):
    """A local server in the place of every site. It serves `files` by path, less the last `withheld` bytes."""
    state = SimpleNamespace(files={}, asked=[], withheld=0)

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            state.asked.append(self.path[1:])
            content = state.files.get(self.path[1:])
            if content is None:
                self.send_error(404)
                return
            self.send_response(200)
            self.send_header("Content-Length", str(len(content)))
            self.end_headers()
            self.wfile.write(content[: len(content) - state.withheld])

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as local:
        threading.Thread(target=local.serve_forever, args=[0.01], daemon=True).start()
        point_downloads_at(local.server_port, monkeypatch)
        yield state
        local.shutdown()
