"""What `peerwatt serve` asks to listen on, and prints. The socket is a stand-in that is never bound."""

import re
import socket
from types import SimpleNamespace

import psutil
import pytest
from peerwatt.cli.app import app as command_line
from peerwatt.viz.app import server
from typer.testing import CliRunner


@pytest.fixture
def serve(monkeypatch):
    asked = {}

    class Listener(socket.socket):
        def getsockname(self):
            return asked["host"], 8765

    def listen(host, port):
        asked["host"] = host
        return Listener()

    cards = {"lo": "127.0.0.1", "wifi": "192.0.2.7", "unplugged": "192.0.2.8"}
    addresses = {name: [SimpleNamespace(family=socket.AF_INET, address=each)] for name, each in cards.items()}
    states = {name: SimpleNamespace(isup=name != "unplugged") for name in cards}
    monkeypatch.setattr(psutil, "net_if_addrs", lambda: addresses)
    monkeypatch.setattr(psutil, "net_if_stats", lambda: states)
    monkeypatch.setattr(server, "listen", listen)
    monkeypatch.setattr(server, "build", lambda source, changes, private, token: asked.update(token=token))
    monkeypatch.setattr(server, "run", lambda *_: None)
    return lambda *flags: (CliRunner().invoke(command_line, ["serve", *flags]).output, dict(asked))


def test_share_prints_the_networks_link_with_a_fresh_token(serve):
    (output, asked), (_, again) = serve("--share"), serve("--share")
    assert re.findall(r"http\S+", output) == [f"http://192.0.2.7:8765/?token={asked['token']}"]
    assert asked["host"] == "0.0.0.0" and len(asked["token"]) >= 22 and asked["token"] != again["token"]


def test_host_alone_needs_no_token_and_names_share(serve):
    output, asked = serve("--host", "0.0.0.0")
    assert asked == {"host": "0.0.0.0", "token": None} and "--share" in output
    output, asked = serve()
    assert asked == {"host": "127.0.0.1", "token": None} and "--share" not in output
