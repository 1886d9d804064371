import contextlib
import csv
import http.client
import socket
import threading
import time
from dataclasses import replace
from urllib.parse import urlsplit

import pytest
from hypothesis import given
from hypothesis import strategies as st
from prometheus_client.parser import text_string_to_metric_families

from meterd.errors import InputError
from meterd.node.config.model import Web
from meterd.node.view.survey import survey
from meterd.node.web import WebServer, handler, pages
from meterd.node.web.metrics import exposition
from tests.brokers import wait_for
from tests.node.view import nodes
from tests.node.web.test_guard import login

PATHS = ["/", "/statements", "/chain", "/grid.csv", "/metrics", "/style.css", "/icon.svg"]


def fetch(url, path="/", form=None, headers=None, method="GET"):
    with contextlib.closing(http.client.HTTPConnection(urlsplit(url).netloc, timeout=30)) as line:
        line.request("POST" if form else method, path, form, {"Origin": url, **(headers or {})})
        response = line.getresponse()
        return response.status, response.read().decode()


def connect(url):
    return socket.create_connection(("127.0.0.1", urlsplit(url).port), timeout=30)


def samples(text):
    return {s.name: s for family in text_string_to_metric_families(text) for s in family.samples}


def test_every_route_needs_the_password(serve):
    parts = nodes.member()
    url = serve(replace(parts, config=replace(parts.config, web=Web(port=0, password="secret"))))
    assert {fetch(url, path)[0] for path in [*PATHS, "/nothing"]} == {401}
    assert fetch(url, "/choose", "away=on")[0] == 401
    assert {fetch(url, path, headers=login("secret"))[0] for path in PATHS} == {200}


def test_it_will_not_listen_beyond_loopback_without_a_password():
    with pytest.raises(InputError, match="password_file"):
        WebServer(nodes.first_start(web=Web("0.0.0.0", 0))).__enter__()


def test_a_port_in_use_is_explained(serve):
    port = urlsplit(serve(nodes.first_start())).port
    with pytest.raises(InputError, match=f"port {port}: Address already in use. Choose another"):
        serve(nodes.first_start(web=Web(port=port)))


@pytest.mark.parametrize(
    ("node", "missing"),
    [(nodes.first_start, ["/chain"]), (nodes.authority, ["/statements", "/grid.csv"])],
)
def test_a_node_lacks_only_the_pages_of_the_parts_that_it_lacks(serve, node, missing):
    url = serve(node())
    assert [fetch(url, path)[0] for path in PATHS] == [404 if p in missing else 200 for p in PATHS]


@pytest.mark.parametrize(
    ("request_", "status"),
    [
        ({"path": "/statements?month=2025-13"}, 400),
        ({"path": "/grid.csv?month=0000-01"}, 400),
        ({"path": "/statements?month=2999-12"}, 200),
        ({"path": "/choose?away=on"}, 404),
        ({"path": "/choose", "form": "away=maybe"}, 400),
        ({"path": "/choose", "form": "now=on"}, 400),
        ({"path": "/choose", "form": "away=on&" * 50}, 413),
        ({"path": "/choose", "form": "away=on", "headers": {"Origin": "null"}}, 403),
        ({"headers": {"Host": "example.org"}}, 421),
        ({"headers": {"Cookie": "a" * 17_000}}, 431),
        ({"method": "DELETE"}, 501),
        ({"method": "HEAD"}, 200),
    ],
)
def test_a_wrong_request_changes_nothing(serve, request_, status):
    parts = nodes.first_start()
    assert fetch(serve(parts), **request_)[0] == status
    assert not parts.living.cycle.choices.away


def test_no_choice_is_taken_on_a_clock_that_is_not_believed(serve):
    parts = nodes.first_start()
    parts.problems["clock"] = "The clock has not been set."
    assert fetch(serve(parts), "/choose", "away=on")[0] == 409
    assert not parts.living.cycle.choices.away


def test_a_button_on_a_stale_page_is_refused_with_the_reason(serve):
    status, page = fetch(serve(nodes.member()), "/choose", "sit_out=on")
    assert (status, "too late to sit out tomorrow" in page) == (409, True)
    assert nodes.member().living.cycle.choices.sit_out is None


def test_a_slow_client_holds_up_nobody_and_is_dropped_though_it_keeps_sending(serve, monkeypatch):
    parts = nodes.first_start()
    url = serve(parts)
    with connect(url) as slow:
        slow.sendall(b"POST /choose HTTP/1.1\r\nHost: localhost\r\nContent-Length: 7\r\n\r\naw")
        assert fetch(url)[0] == 200
    monkeypatch.setattr(handler, "TIMEOUT_S", 0.3)
    with connect(url) as slow, pytest.raises(ConnectionError):
        for _ in range(600):
            slow.sendall(b"G")
            time.sleep(0.05)


def test_connections_beyond_the_limit_are_closed_until_others_end(serve):
    url, threads = serve(nodes.first_start()), threading.active_count()
    with contextlib.ExitStack() as stack:
        lines = [stack.enter_context(connect(url)) for _ in range(12)]
        assert [line.recv(1) for line in lines[8:]] == [b""] * 4
        assert threading.active_count() <= threads + 8
    wait_for(lambda: threading.active_count() <= threads)
    assert fetch(url)[0] == 200


def test_a_page_that_fails_is_logged_and_the_others_go_on(serve, monkeypatch, caplog):
    url = serve(nodes.first_start())
    monkeypatch.setattr(pages, "draw", lambda *_, **__: 1 / 0)
    assert [fetch(url, path)[0] for path in ("/", "/metrics")] == [500, 200]
    assert "ZeroDivisionError" in caplog.text


def test_the_grid_series_is_the_meter_less_trades_and_netting(serve):
    parts = nodes.member()
    rows = list(csv.DictReader(fetch(serve(parts), "/grid.csv?month=2025-06")[1].splitlines()))[
        -24:
    ]
    assert (rows[0]["timestamp"], rows[0]["settled"]) == ("2025-06-09T00:00+02:00", "true")
    measured, record = (
        parts.living.history.day(nodes.FIRST),
        parts.living.cycle.day(nodes.FIRST.date),
    )
    rest_kwh = measured.import_kwh - measured.export_kwh - record.plan.trade_kwh
    found = [float(row["grid_kwh"]) + float(row["netted_kwh"]) for row in rows]
    assert found == pytest.approx(rest_kwh, abs=1e-3)


def test_prometheus_reads_the_metrics(serve):
    parts = nodes.member()
    found = samples(fetch(serve(parts), "/metrics")[1])
    assert found["meterd_healthy"].value == found["meterd_link_connected"].value == 1
    assert found["meterd_chain_height"].value == nodes.network().chains[0].head.number
    assert found["meterd_meter_export_kwh_total"].value == parts.living.recorder.totals[1]


def test_an_unknown_figure_has_no_metric():
    found = samples(exposition(survey(nodes.first_start())))
    assert found["meterd_healthy"].value == 0
    assert not {"meterd_meter_power_watts", "meterd_chain_height"} & set(found)


@given(st.text('\\"\n{},=# né家', min_size=1))
def test_any_name_stays_one_label(name):
    node = replace(survey(nodes.authority()), name=name)
    assert samples(exposition(node))["meterd_info"].labels["name"] == name
