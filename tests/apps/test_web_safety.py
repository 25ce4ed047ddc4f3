"""The service's guards. Every server here listens on loopback, including those that are told otherwise."""

import gzip
import re
import socket
from urllib.parse import quote, unquote

import pytest
import uvicorn
from click.testing import CliRunner
from web_support import EXAMPLE, TOKEN, as_csv, post, serving, until

import mzimpute as mz
from mzimpute._apps.cli import commands, serve
from mzimpute._apps.web import names
from mzimpute._apps.web.queue import Busy, File, Outcome, Queue
from mzimpute._apps.web.settings import Settings
from support import ROOT, log_table

SMALL = as_csv(log_table(20, 6))


@pytest.fixture(scope="module")
def client():
    with serving(max_upload=100_000) as client:
        yield client


@pytest.mark.parametrize(
    ("host", "status"),
    [
        *((host, 200) for host in ("localhost:8000", "LOCALHOST", "127.0.0.1:1", "[::1]:8000")),
        *((host, 400) for host in ("other.example", "localhost.other.example", "192.0.2.1", "a@localhost", "")),
    ],
)
def test_host(client, host, status):
    assert [client.get(route, headers={"Host": host}).status_code for route in ("methods", client.page)] == [status] * 2


def test_origin(client):
    assert post(client, "impute", SMALL, headers={"Origin": client.page.rstrip("/")}).is_success
    for origin in ("https://other.example", "null", "http://127.0.0.1:1", client.page.rstrip("/") + ".other.example"):
        response = post(client, "impute", SMALL, headers={"Origin": origin})
        assert response.status_code == 403
        assert "access-control-allow-origin" not in response.headers
    linked = {"Sec-Fetch-Site": "cross-site"}
    assert [client.get(route, headers=linked).status_code for route in ("methods", client.page)] == [403, 200]


def test_a_service_bound_elsewhere_wants_its_token_on_every_route():
    with pytest.raises(mz.OptionError, match="needs a token"):
        Settings(host="0.0.0.0")
    with serving(host="0.0.0.0", token=TOKEN, allowed_hosts=("lab.example",)) as client:
        right = {"Authorization": f"Bearer {TOKEN}"}
        for path, operations in client.get("openapi.json", headers=right).json()["paths"].items():
            for verb in operations:
                for value in (b"", b"Bearer", b"Bearer \xe9", TOKEN.encode(), f"Bearer {TOKEN}x".encode()):
                    response = client.request(verb, client.page + path[1:], headers={"Authorization": value})
                    assert response.status_code == 401
        assert client.get(client.page).is_success
        assert post(client, "impute", SMALL, headers={**right, "Origin": "https://lab.example"}).is_success
        for host, status in (("lab.example:8000", 200), ("192.0.2.1:8000", 200), ("other.example", 400)):
            assert client.get("methods", headers={**right, "Host": host}).status_code == status


@pytest.mark.parametrize(
    ("allowed", "own"),
    [
        ("Lab.example:8443", "https://lab.example:8443"),
        ("https://lab.example:8443/", "https://lab.example:8443"),
        ("lab.example:443", "https://lab.example"),
    ],
)
def test_a_proxy_on_another_port_is_admitted_only_by_that_port(allowed, own):
    with serving(token=TOKEN, allowed_hosts=(allowed,)) as client:
        client.headers["Authorization"] = f"Bearer {TOKEN}"
        for host in ("127.0.0.1:8000", "lab.example", own.partition("://")[2]):  # as proxies pass it on
            for origin, status in ((own, 200), ("https://lab.example:9443", 403), ("https://other.example:8443", 403)):
                assert client.get("methods", headers={"Host": host, "Origin": origin}).status_code == status


@pytest.fixture
def start(monkeypatch):
    """Run `mzimpute serve` up to the point of serving, and give its settings and what it said."""
    seen = []
    monkeypatch.delenv("MZIMPUTE_TOKEN", raising=False)
    monkeypatch.setattr(serve, "_listen", lambda host, port: socket.create_server(("127.0.0.1", 0)))
    monkeypatch.setattr(uvicorn.Config, "configure_logging", lambda self: None)
    monkeypatch.setattr(uvicorn.Server, "run", lambda self, sockets: seen.append(self.config.app.state.settings))

    def run(*arguments):
        done = CliRunner().invoke(commands, ["serve", *arguments])
        return seen.pop() if seen else None, done.output

    return run


def test_the_command_makes_a_token_whenever_others_could_connect(start, monkeypatch):
    assert start()[0] == Settings(host="127.0.0.1", token=None)
    tokens = set()
    for arguments in (["--host", "0.0.0.0"], ["--host", "::"], ["--host", ""], ["--allow-host", "lab.example"]):
        settings, said = start(*arguments)
        assert f"/#token={settings.token}\n" in said
        tokens.add(settings.token)
    assert len(tokens) == 4
    monkeypatch.setenv("MZIMPUTE_TOKEN", TOKEN)
    settings, said = start("--host", "0.0.0.0")
    assert (settings.token, TOKEN in said) == (TOKEN, False)
    monkeypatch.setenv("MZIMPUTE_TOKEN", "short")
    assert start("--host", "0.0.0.0") == (
        None,
        "Error: the token must have at least 16 ASCII characters, and no space\n",
    )


def test_a_port_in_use_is_one_line():
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(mz.MzimputeError, match="Try another --port"):
        serve._listen("127.0.0.1", taken.getsockname()[1])


def test_an_upload_over_the_limit_is_refused(client):
    response = post(client, "impute", b"x" * 3_000_000)
    assert response.status_code == 413
    assert "limit of 0.1 MB" in response.json()["detail"]
    packed = post(client, "impute", gzip.compress(SMALL + b"F,1,2,3,4,5,6\n" * 50_000))
    assert packed.status_code == 413
    assert "--max-upload" in packed.json()["detail"]


def test_an_upload_without_a_length_is_refused_before_it_ends(client):
    head = "POST /api/v1/impute HTTP/1.1\r\nHost: localhost\r\nTransfer-Encoding: chunked\r\n"
    head += "Content-Type: multipart/form-data; boundary=b\r\n\r\n"
    part = b'--b\r\nContent-Disposition: form-data; name="file"; filename="a.csv"\r\n\r\n' + b"x" * 101_000
    with socket.create_connection(("127.0.0.1", client.base_url.port), timeout=60) as connection:
        connection.sendall(head.encode() + b"%x\r\n%s\r\n" % (len(part), part))
        assert connection.recv(100).startswith(b"HTTP/1.1 413")


def test_a_client_can_name_no_path_and_no_function(client):
    as_text = client.post("impute", files={"file": (None, str(EXAMPLE))})
    assert (as_text.status_code, "must be an uploaded file" in as_text.text) == (422, True)
    for fields, words in (
        ({"groups": str(EXAMPLE)}, "must be an uploaded file"),
        ({"max_bytes": 10**12}, "unknown field"),
        ({"method": "numpy.nan_to_num"}, "unknown method"),
        ({"method": "mixed", "options": '{"mar": "numpy:nan_to_num"}'}, "unknown method"),
    ):
        assert words in post(client, "impute", SMALL, **fields).json()["detail"]
    assert "unknown field" in post(client, "jobs/evaluate", SMALL, scheduler="none").json()["detail"]
    assert post(client, "impute", b"", str(EXAMPLE)).status_code == 422  # the name is never opened
    for route in ("static/..%2Fapp.py", "static/%2E%2E", "static/app.py", "docs", "redoc"):
        assert client.get(client.page + route).status_code == 404


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("../../up.csv", "up_filled.csv"),
        ("C:\\data\\Ünï 日本.TSV", "Ünï 日本_filled.tsv"),
        ("a; filename=b.csv", "a; filename=b_filled.csv"),
        ("<b>page.html", "<b>page_filled.html"),
        ("wrong.xlsx", "wrong_filled.csv"),
        ("evil\u202ecsv.txt", "evil_csv_filled.txt"),
    ],
)
def test_a_download_is_named_after_its_upload_and_never_shown_as_a_page(client, name, expected):
    headers = post(client, "impute", SMALL, name).raise_for_status().headers
    match = re.fullmatch(
        r"attachment; filename=\"[\w. -]+\"; filename\*=UTF-8''([\w.%~-]+)", headers["content-disposition"]
    )
    assert unquote(match[1]) == expected
    assert (headers["content-type"], headers["x-content-type-options"]) == ("application/octet-stream", "nosniff")


def test_a_name_cannot_leave_its_header():
    name = 'a"\r\nSet-Cookie: b.csv'
    assert names.attachment(name) == f"attachment; filename=\"a___Set-Cookie_ b.csv\"; filename*=UTF-8''{quote(name)}"
    assert names.cleaned(name, "") == 'a"__Set-Cookie: b.csv'


def test_the_page_names_no_other_host_and_may_reach_none(client):
    assert "default-src 'none'" in client.get(client.page).headers["content-security-policy"]
    for path in (ROOT / "python" / "mzimpute" / "_apps" / "web" / "static").iterdir():
        text = client.get(f"{client.page}static/{path.name}").raise_for_status().text
        assert not re.search(r"https?://(?!www\.w3\.org/2000/svg)|innerHTML|insertAdjacentHTML", text)


def test_results_expire_without_being_asked_for():
    with serving(keep_seconds=0.5) as client:
        job = post(client, "jobs/inspect", b"").json()
        assert len(job["id"]) >= 32
        until(lambda: not client.app.state.jobs._jobs)
        assert "expired" in client.get(f"jobs/{job['id']}").json()["detail"]


@pytest.mark.parametrize("limit", [{"keep_bytes": 250}, {"keep_jobs": 2}])
def test_the_oldest_results_make_room(limit):
    with Queue(Settings(workers=1, **limit)) as queue:
        done = [queue.submit(lambda _: Outcome(None, {"table": File("", bytes(100))}), 0) for _ in range(4)]
        until(lambda: done[-1].state == "done")
        assert [queue.get(job.id) for job in done] == [None, None, *done[2:]]


def test_waiting_uploads_are_bounded_in_bytes():
    queue = Queue(Settings(max_upload=100))  # never entered, so all jobs wait
    waiting = [queue.submit(print, 100) for _ in range(4)]
    with pytest.raises(Busy):
        queue.submit(print, 1)
    queue.discard(waiting[0])
    assert queue.submit(print, 100).state == "queued"
