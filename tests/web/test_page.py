"""The live page and its JSON, for streams and browsers on 127.0.0.1."""

import base64
import http.client
import json
import threading
import time
from contextlib import contextmanager
from urllib.parse import urlsplit

import numpy as np
import pytest
from c37118 import Fleet, Server, free_port
from helpers import chromium, wait_until
from hooks import Hook
from watches import ignore_silence, noisy, watching

from gpu_sst import Forcing, InputError
from gpu_sst.readers.streams import client
from gpu_sst.web import serving as web

pytestmark = pytest.mark.skipif(not web.is_installed(), reason="needs the extra 'web'")
TOKEN = "correct horse battery"
HOSTILE = '<img src=x onerror="alert(1)">'


def ask(page, path, method="GET", **headers):
    connection = http.client.HTTPConnection(urlsplit(page).netloc, timeout=60)
    connection.request(method, path, headers={k.replace("_", "-"): v for k, v in headers.items()})
    answer = connection.getresponse()
    return answer.status, answer.read(), answer.headers


def get(page, path):
    return json.loads(ask(page, path)[1])


@pytest.fixture(scope="module")
def fleet():
    fleet = Fleet(noisy(Forcing(2, 0.8, 40, 70), seconds=130))
    fleet.pmus[1].station, fleet.pmus[1].phasors[1] = HOSTILE, "Line"
    return fleet


@contextmanager
def served(fleet, script, where="0", token=None, **options):
    with (
        Server(fleet, script) as server,
        watching(server.address, **options) as (running, _, alarms),
        web.serving(where, running, token) as page,
    ):
        yield page, running, alarms


@pytest.fixture(scope="module")
def alarmed(fleet, tmp_path_factory):
    """The page of a watch with an open alarm, and the watch."""
    with pytest.MonkeyPatch.context() as patch:
        ignore_silence(patch)
        out = tmp_path_factory.mktemp("alarms")
        with served(fleet, fleet.samples(0, 1000), out=out) as (page, running, _):
            wait_until(lambda: running.searched_s >= 100 and any(out.glob("*/result.json")))
            yield page, running


@pytest.mark.slow
def test_the_state_has_the_alarms_json_and_the_map_shows_its_line(alarmed):
    page, running = alarmed
    state, shown = get(page, "/state"), get(page, "/map")
    (alarm,), (stream,) = state["alarms"], state["streams"]
    assert page.startswith("http://127.0.0.1:") and state["state"] == "watching"
    assert running.monitor.alarms[0].to_dict().items() <= alarm.items() and state["modes"] == []
    assert state["headline"][1].endswith("days old.")  # the tests' streams are of 2023
    assert stream["up"] and stream["frames"] == 1000
    status, report, headers = ask(page, "/" + alarm["reports"][0])
    assert (
        status == 200
        and b"&lt;img" in report
        and "script" not in headers["Content-Security-Policy"]
    )
    cells = np.frombuffer(base64.b64decode(shown["cells"]), np.uint8).reshape(-1, shown["rows"])
    assert np.geomspace(*shown["band_hz"], shown["rows"])[cells[-1].argmax()] == pytest.approx(
        0.8, rel=0.05
    )
    assert shown["range"][1] == pytest.approx(alarm["component"]["peak_mw"], rel=0.2)
    assert cells[:34].max() < 128 and not cells[0].any()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "path", "headers", "status"),
    [
        ("GET", "/state", {"Host": "rebound.example:80"}, 403),
        ("GET", "/state", {"Host": "127.0.0.1.example"}, 403),
        ("GET", "/state", {"Host": "localhost:1"}, 200),
        ("GET", "/state", {"Origin": "http://other.example"}, 403),
        ("GET", "/", {"Sec_Fetch_Site": "cross-site", "Sec_Fetch_Dest": "document"}, 200),
        ("GET", "/", {"Sec_Fetch_Site": "cross-site", "Sec_Fetch_Dest": "iframe"}, 403),
        ("POST", "/alarms/1/acknowledge", {"Origin": "null"}, 403),
        ("POST", "/alarms/1/acknowledge", {"Origin": "http://127.0.0.1:1"}, 403),
        ("POST", "/alarms/1/acknowledge", {"Sec_Fetch_Site": "same-site"}, 403),
        ("GET", "/alarms/1/acknowledge", {}, 405),
        ("POST", "/alarms/2/acknowledge", {}, 404),
        *(("POST", f"/alarms/1/shelve?seconds={s}", {}, 400) for s in ("", "nan", "-1", "1e9")),
        ("GET", "/alarms/1/..%2Fwatch.html", {}, 404),
        ("GET", "/alarms/1/later-report.html", {}, 404),
    ],
)
def test_requests_that_must_change_nothing(alarmed, method, path, headers, status):
    page, running = alarmed
    answer = ask(page, path, method, **headers)
    assert answer[0] == status and "Access-Control-Allow-Origin" not in answer[2]
    assert not running.desk.entries[1].acknowledged


@pytest.mark.slow
def test_with_a_token_every_address_needs_it(alarmed):
    basic = base64.b64encode(f"anyone:{TOKEN}".encode()).decode()
    with web.serving("0", alarmed[1], TOKEN) as page:
        for path in ("/", "/state", "/map", "/page.js", "/alarms/1/report.html"):
            for given in ("", "Bearer wrong", "Basic !", "Basic \xe9", f"Other {basic}"):
                assert ask(page, path, Authorization=given)[0] == 401
            for given in (f"Bearer {TOKEN}", f"Basic {basic}"):
                assert ask(page, path, Authorization=given, Host="watch.example")[0] == 200
        path, other = "/alarms/1/acknowledge", "http://other.example"
        assert ask(page, path, "POST", Authorization=given, Origin=other)[0] == 403


@pytest.mark.parametrize(
    ("flags", "token", "cause"),
    [
        (["--serve", "0.0.0.0:0"], "", "needs a token"),
        (["--serve", "0"], "short", "at least 16"),
        (["--serve", "0", "--token-file", "nowhere"], "", "cannot be read"),
        (["--serve", "x"], "", "cannot be served"),
    ],
)
def test_an_unsafe_or_impossible_page_is_refused(cli, flags, token, cause, monkeypatch):
    monkeypatch.setenv("GPU_SST_TOKEN", token)
    status, _, error = cli("watch", "tcp://127.0.0.1:1/1", *flags)
    assert status == 2 and cause in error


def test_a_token_file_is_read_and_an_empty_one_is_no_way_in(tmp_path):
    (tmp_path / "token").write_text(f"{TOKEN}\n")
    assert web.read_token(tmp_path / "token") == TOKEN
    (tmp_path / "token").write_text("")
    with pytest.raises(InputError, match="at least"):
        web.read_token(tmp_path / "token")


@pytest.mark.slow
def test_another_sites_page_can_neither_read_nor_acknowledge(alarmed):
    page, running = alarmed
    attempts = """async (page) => {
        const outcome = (promise) => promise.then((answer) => answer.type, () => "refused");
        return [
            await outcome(fetch(page + "state")),
            await outcome(fetch(page + "alarms/1/acknowledge", {method: "POST", mode: "no-cors"})),
        ];
    }"""
    with Hook() as other, chromium() as browser:
        tab = browser.new_page()
        tab.goto(other.url)  # any page of another origin will do
        assert tab.evaluate(attempts, page) == ["refused", "refused"]
        assert not running.desk.entries[1].acknowledged
        with web.serving("0", running, TOKEN) as guarded:
            tab = browser.new_page(http_credentials={"username": "", "password": TOKEN})
            tab.goto(guarded)
            tab.get_by_text("1 OPEN ALARM").wait_for()


@pytest.mark.slow
def test_an_operator_sees_an_alarm_and_an_acknowledgement_survives_a_restart(
    fleet, tmp_path, monkeypatch
):
    ignore_silence(monkeypatch)
    gates, where, trouble = [threading.Event() for _ in range(4)], str(free_port()), []
    script = [*fleet.samples(0, 300), gates[0].is_set, *fleet.samples(300, 680), gates[1].is_set]
    script += [*fleet.samples(680, 750), gates[2].is_set, *fleet.samples(750, 900)]
    with chromium() as browser:
        tab = browser.new_page(viewport={"width": 375, "height": 700})
        for kind in ("pageerror", "dialog"):
            tab.on(kind, lambda message: trouble.append(message))

        def shows(text, within="header"):
            tab.locator(within).filter(has_text=text).wait_for(timeout=60_000)

        with served(fleet, script, where, out=tmp_path) as (page, _, alarms):
            tab.goto(page)
            for gate, text in zip(
                gates, ("WARMING UP", "No oscillation", "examined"), strict=False
            ):
                shows(text)
                gate.set()
            wait_until(lambda: alarms)
            raised = time.monotonic()
            shows(HOSTILE, "article h2")
            assert time.monotonic() - raised < 2
            shows("NOT ACKNOWLEDGED", "article")
            assert not tab.locator("img").count() and tab.title().startswith("1 OPEN ALARM")
            assert tab.evaluate("document.documentElement.scrollWidth") <= 375
            tab.get_by_role("button", name="Acknowledge").click()
            shows("Acknowledged at", "article")
            with tab.expect_popup() as opened:
                tab.get_by_role("link", name="Report").click()
            assert HOSTILE in opened.value.inner_text("body")
            opened.value.close()
        shows("THIS PAGE IS STALE")
        with served(fleet, [gates[3].is_set, *fleet.samples(1000)], where, out=tmp_path):
            shows("WARMING UP")
            shows("not known whether it still runs", "article")
            shows("Acknowledged at", "article")
            gates[3].set()
            tab.locator("article").filter(has_not_text="not known whether").wait_for()
            tab.get_by_role("button", name="Shelve for").click()
            shows("Shelved until", "article")
            tab.get_by_role("button", name="Unshelve").click()
            shows("Acknowledged at", "article")
            monkeypatch.setattr(client, "_SILENT_S", 0.1)
            shows("NOT WATCHING")
            shows("NO DATA: the stream is silent", "#streams")
    assert not trouble
