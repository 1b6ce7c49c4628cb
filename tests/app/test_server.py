"""The local server, on loopback: whom it answers, whom it refuses, and how it ends."""

import http.client
import json
import signal
import subprocess
import sys
from urllib.parse import urlsplit

import psutil
import pytest
from starlette.responses import FileResponse, JSONResponse
from starlette.routing import Route

from pciml.app import Events, Server, file_in
from pciml.app.guard import MOST_BYTES
from pciml.errors import InputError


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    above, events = tmp_path_factory.mktemp("served"), Events()
    (folder := above / "folder").mkdir()
    (folder / "page.txt").write_text("inside")
    (above / "other.txt").write_text("outside")
    (folder / "link.txt").symlink_to(above / "other.txt")

    async def length(request):
        return JSONResponse(len(await request.body()))

    def fail(request):
        raise {"input": InputError("Say which."), "bug": KeyError("Smith")}[request.url.query]

    routes = [
        Route("/", length, methods=["GET", "POST"]),
        Route("/fail", fail),
        Route("/events", events.stream),
        Route("/files/{name:path}", lambda r: FileResponse(file_in(folder, r.path_params["name"]))),
    ]
    with Server(routes) as running:
        running.events, running.above = events, above
        yield running


def ask(server, path="/", body=None, *, token=True, **headers):
    connection = http.client.HTTPConnection("127.0.0.1", server.port, timeout=60)
    if token:
        headers["Authorization"] = f"token {server.token}"
    connection.request("GET" if body is None else "POST", path, body, headers)
    return connection.getresponse()


def cookie_of(server):
    return ask(server, f"/?token={server.token}", token=False).headers["Set-Cookie"]


def test_it_listens_on_loopback_alone(server):
    listening = [each for each in psutil.Process().net_connections() if each.status == "LISTEN"]
    assert [each.laddr.ip for each in listening if each.laddr.port == server.port] == ["127.0.0.1"]


@pytest.mark.parametrize("path", ["/", "/events", "/files/page.txt", "/scripts/connection.js"])
def test_every_route_needs_the_token(server, path):
    assert ask(server, path).status == 200
    for query in ("", "?token=", "?token=wrong", "?token=%C3%A9", f"?token={server.token[:-1]}"):
        refused = ask(server, path + query, token=False)
        assert refused.status == 403 and "Set-Cookie" not in refused.headers
    assert ask(server, path, token=False, Cookie=f"pciml-{server.port}=wrong").status == 403


def test_the_address_leaves_a_cookie_that_scripts_cannot_read(server):
    cookie, *attributes = cookie_of(server).split("; ")
    assert "HttpOnly" in attributes
    assert ask(server, token=False, Cookie=cookie).status == 200
    with Server([]) as other:
        assert other.token != server.token and len(other.token) == 48


@pytest.mark.parametrize(
    "host", ["clinic.example", "localhost.example:80", "127.0.0.1.example", ""]
)
def test_another_host_name_is_refused(server, host):
    assert ask(server, Host=host).status == 403


@pytest.mark.parametrize("origin", ["http://clinic.example", "null", "http://127.0.0.1:1"])
def test_another_sites_page_is_refused(server, origin):
    assert ask(server, Origin=origin).status == ask(server, body="", Origin=origin).status == 403


def test_a_cookie_alone_changes_nothing(server):
    assert ask(server, body="", token=False, Cookie=cookie_of(server).split(";")[0]).status == 403


@pytest.mark.parametrize("host", ["localhost:9000", "127.0.0.1:9000", "[::1]:9000"])
def test_the_headers_of_a_tunnel_from_another_port_pass(server, host):
    headers = {"Host": host, "Origin": f"http://{host}", "Cookie": cookie_of(server).split(";")[0]}
    assert ask(server, body="abc", token=False, **headers).read() == b"3"


def test_a_large_request_is_refused_whether_or_not_it_states_its_length(server):
    assert json.load(ask(server, body=b"x" * MOST_BYTES)) == MOST_BYTES
    assert ask(server, body=b"", **{"Content-Length": str(MOST_BYTES + 1)}).status == 413
    chunk = b"%x\r\n%s" % (MOST_BYTES + 1, b"x" * (MOST_BYTES + 1))
    assert ask(server, body=chunk, **{"Transfer-Encoding": "chunked"}).status == 413


def test_only_files_inside_the_folder_are_served(server):
    assert ask(server, "/files/page.txt").read() == b"inside"
    names = [
        "../other.txt",
        "%2e%2e%2fother.txt",
        "link.txt",
        server.above / "other.txt",
        "%00",
        "",
    ]
    assert {ask(server, f"/files/{name}").status for name in names} == {404}
    assert ask(server, "/scripts/../server.py").status == 404


def test_pages_may_load_nothing_from_elsewhere_nor_be_framed(server):
    policy = ask(server).headers["Content-Security-Policy"]
    assert "default-src 'self'" in policy and "frame-ancestors 'none'" in policy


def test_bad_input_is_explained_and_a_bug_tells_no_name(server, capfd):
    answers = [ask(server, f"/fail?{kind}") for kind in ("input", "bug")]
    assert [(each.status, each.read()) for each in answers] == [
        (400, b"Say which."),
        (500, b"Unexpected KeyError. Please report it."),
    ]
    assert "Smith" not in capfd.readouterr().err


def test_a_port_in_use_is_named(server):
    with pytest.raises(InputError, match=f"port {server.port} .*another --port"):
        Server([], server.port)


def numbers_until(stream, last):
    numbers = []
    while last not in numbers:
        if (line := stream.readline()).startswith(b"data:"):
            numbers.append(json.loads(line[5:])[0])
    return numbers


def test_a_page_that_does_not_read_holds_up_no_other_and_skips_to_the_newest(server):
    slow, quick = ask(server, "/events"), ask(server, "/events")
    for number in range(100):  # far more than the sockets' buffers hold
        server.events.publish("count", [number, "x" * 500_000])
        assert numbers_until(quick, number) == [number]
    assert len(numbers_until(slow, 99)) < 60
    assert numbers_until(ask(server, "/events"), 99) == [99]


SERVING = """
import webbrowser
from urllib.request import urlopen
from starlette.routing import Route
from pciml.app import Events, Server, serve
webbrowser.open = lambda page: print(page, urlopen(page).read().decode(), flush=True)
serve(Server([Route("/events", Events().stream)]), browser=True)
"""


def test_it_prints_and_opens_its_address_and_ctrl_c_ends_it_with_a_stream_open():
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", SERVING], **pipes) as process:
        try:
            address = process.stdout.readline().strip()
            opened, content = process.stdout.readline().split(" ", 1)
            assert "token" not in opened and address in content
            connection = http.client.HTTPConnection(urlsplit(address).netloc, timeout=60)
            connection.request("GET", f"/events?{urlsplit(address).query}")
            stream = connection.getresponse()
            assert stream.readline().startswith(b"retry")
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 0 and process.stderr.read() == ""
            stream.close()
        finally:
            process.kill()
