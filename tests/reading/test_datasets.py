import hashlib
import threading
from contextlib import suppress
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest
from helpers import PROP99, ROOT

from synthcli.reading.datasets import DATASETS

CONTENT = (ROOT / "data/prop99.csv").read_bytes()


@pytest.fixture
def server(monkeypatch):
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            host.requests += 1
            if host.endless:
                return self.without_end()
            self.send_response(host.status)
            self.send_header("Content-Length", str(len(CONTENT)))
            self.end_headers()
            self.wfile.write(host.content)

        def without_end(self):
            """As a redirect to the real file, or as the file itself."""
            self.send_response(host.endless)
            self.send_header("Location", "/moved")
            self.end_headers()
            host.endless = None
            with suppress(OSError):
                for host.sent in range(2_000):
                    self.wfile.write(bytes(100_000))

    host = HTTPServer(("127.0.0.1", 0), Handler)
    host.status, host.content, host.requests = 200, CONTENT, 0
    host.endless, host.sent = None, 0
    threading.Thread(target=host.serve_forever, args=(0.01,), daemon=True).start()
    monkeypatch.setenv("SYNTHCLI_DATA_URL", f"http://127.0.0.1:{host.server_port}")
    monkeypatch.setenv("SYNTHCLI_DATA_DIR", "cache")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    served = replace(DATASETS["showroom"], size=len(CONTENT), sha256=hashlib.sha256(CONTENT).hexdigest())
    monkeypatch.setitem(DATASETS, "showroom", served)
    yield host
    host.shutdown()
    host.server_close()


def test_a_set_is_asked_for_then_fetched_once_then_used(cli, server):
    study = ("validate", PROP99, "--set", "data.dataset=showroom")
    assert "synthcli data fetch showroom" in cli(*study).err and server.requests == 0
    assert cli("data", "fetch", "showroom").status == cli("data", "fetch", "showroom").status == cli(*study).status == 0
    assert server.requests == 1 and cli("data", "list").out.count(" yes ") == 1


@pytest.mark.parametrize(
    ("status", "content"), [(404, CONTENT), (200, CONTENT[::-1]), (200, CONTENT[:99])], ids=["404", "corrupt", "cut"]
)
def test_a_failed_download_leaves_nothing(cli, server, status, content):
    server.status, server.content = status, content
    outcome = cli("data", "fetch", "showroom")
    assert outcome.status == 2 and "127.0.0.1" in outcome.err and not list(Path().glob("cache/*"))


def test_a_damaged_copy_is_noticed_and_replaced(cli, server):
    Path("cache").mkdir()
    Path("cache/Data.csv").write_bytes(CONTENT[:-1])
    assert "not the published file" in cli("validate", PROP99, "--set", "data.dataset=showroom").err
    assert cli("data", "fetch", "showroom").status == 0 and Path("cache/Data.csv").read_bytes() == CONTENT


def test_an_unknown_set_suggests_the_nearest(cli, server):
    assert "Did you mean 'showroom'" in cli("data", "fetch", "showrom").err


@pytest.mark.parametrize(("status", "exit_status"), [(200, 2), (302, 0)])
def test_no_more_is_downloaded_than_the_file_can_hold(cli, server, status, exit_status):
    server.endless = status
    outcome = cli("data", "fetch", "showroom")
    assert outcome.status == exit_status and server.sent < 500
    assert Path("cache/Data.csv").exists() if exit_status == 0 else "sent more than" in outcome.err


def test_a_download_has_the_permissions_of_any_new_file(cli, server):
    Path("usual").touch()
    cli("data", "fetch", "showroom")
    assert Path("cache/Data.csv").stat().st_mode == Path("usual").stat().st_mode
