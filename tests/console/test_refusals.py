"""What a live console turns away, while its mission goes on."""

import asyncio
import json
import socket
import subprocess
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest
from console_bench import link_of
from helpers import ROOT, WRSN, wrsn
from ros_bench import Process, mission, small_mission, summary, table
from tornado.httpclient import HTTPClientError, HTTPRequest
from tornado.websocket import websocket_connect

from wrsn_ros import InputError
from wrsn_ros.console.site import Site, parse_address

STOP = {"command": "stop"}


def test_only_the_holder_of_the_link_is_let_in_and_the_stop_is_never_refused(tmp_path):
    words = [*small_mission(tmp_path), "--no-ros", "--wait", "--console", 0]
    with mission(tmp_path, words) as running:
        link = urlsplit(link_of(running))

        def ask(path, body=None, query=link.query, **headers):
            connection = HTTPConnection(link.hostname, link.port, timeout=60)
            text = body if body is None or isinstance(body, str) else json.dumps(body)
            connection.request("GET" if body is None else "POST", f"{path}?{query}", text, headers)
            reply = connection.getresponse()
            return reply.status, reply.read().decode()

        async def watch(query=link.query, **headers):
            address = f"ws://{link.netloc}/frames?{query}"
            return await websocket_connect(HTTPRequest(address, headers=headers))

        async def sockets():
            for wrong in ({"query": "token=x"}, {"Origin": "http://other.test"}):
                with pytest.raises(HTTPClientError, match="403"):
                    await watch(**wrong)
            viewers = [await watch() for _ in range(16)]
            for viewer in viewers:
                viewer.write_message("next")
            extra = await watch()
            assert await extra.read_message() is None and "16 viewers" in extra.close_reason
            for _ in range(300):
                viewers[0].write_message("next")
            while await viewers[0].read_message() is not None:
                pass
            assert "too many requests" in viewers[0].close_reason
            assert "robots" in json.loads(await viewers[1].read_message())

        assert ask("/")[0] == ask("/", Host=f"localhost:{link.port}")[0] == 200
        for query in ("", "token=", link.query[:-1], "token=%ff"):
            assert ask("/", query=query)[0] == ask("/command", STOP, query)[0] == 403
        assert ask("/command", STOP, Host=f"other.test:{link.port}")[0] == 403
        assert ask("/command", STOP, Origin=f"http://127.0.0.1:{link.port + 1}")[0] == 403
        assert ask("/../summary.json")[0] == ask("/save", {})[0] == 404
        assert ask("/command", "[")[0] == ask("/command", {"command": "watch"})[0] == 400
        assert ask("/command", "", **{"Content-Length": "99999999"})[0] == 413
        assert "2,000" in ask("/command", {"command": "note", "text": "x" * 2001})[1]
        running.until(lambda: "too long" in ask("/command", {"command": "start"})[1])
        asyncio.run(sockets())
        running.until(lambda: ask("/command", {"command": "note", "text": "x"})[0] == 429, int)
        running.until(lambda: ask("/command", {"command": "skip"})[0] == 429, int)
        assert summary(tmp_path / "run")["outcome"] == "running"
        idle = [socket.create_connection((link.hostname, link.port)) for _ in range(250)]
        assert json.loads(ask("/command", STOP)[1])["status"]["outcome"] == "emergency-stop"
        assert running.wait() == 3
        for connection in idle:
            connection.close()
    assert {row["kind"] for row in table(tmp_path / "run" / "events.csv")} == {"note"}


def test_a_port_that_is_taken_is_told_before_anything_starts(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as other:
        done = wrsn("mission", "--console", other.getsockname()[1], "--out", tmp_path / "run")
    assert done.returncode == 2 and "Address already in use" in done.stderr
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize("text", ["", "host", "70000", "a:b:1", ":1", "-1", "８０"])
def test_an_address_that_is_none_is_refused(text):
    with pytest.raises(InputError, match="PORT"):
        parse_address(text)


def test_a_console_on_the_network_says_what_that_exposes(tmp_path):
    alone = ["unshare", "--net"]
    if subprocess.run([*alone, "ip", "link"], capture_output=True).returncode:
        pytest.skip("needs iproute2, and the right to make network namespaces (root)")
    network = "ip link add cable type veth peer name far && ip address add 10.0.0.1/24 dev cable"
    command = [*alone, "sh", "-c", f'{network} && exec "$@"', "sh", *WRSN, "console"]
    run = ROOT / "tests" / "released" / "0.1.0" / "run"
    with Process([*command, run, "--listen", "0.0.0.0:8641"], tmp_path / "log") as replay:
        replay.until(lambda: "not encrypted" in replay.output)
        assert "http://10.0.0.1:8641/?token=" in replay.output


def test_loopback_is_the_default_and_needs_no_warning(capsys):
    site, told = Site("0"), []
    with site.listener:
        site.announce(told.append, "look")
        assert site.listener.getsockname()[0] == "127.0.0.1"
    assert not told and f"/?token={site.token}\n" in capsys.readouterr().out
