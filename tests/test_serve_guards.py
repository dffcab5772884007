"""The server under load, with clients that misbehave, and as a process."""

import json
import signal
import subprocess
import sys
import threading
from urllib.parse import quote, urlencode

import pytest
from support.serving import (
    ENGLISH,
    JAPANESE,
    PATIENCE,
    Client,
    head,
    pairs,
    read_answer,
    serving,
    wait_until,
)

from tensor_hiero.decoding.decoder import Decoder
from tensor_hiero.serving import connections, fields

ASKED = {"q": JAPANESE, "source": "ja", "target": "en"}
MANY = list(dict.fromkeys(japanese for japanese, _ in pairs(500, seed=4)))


class Searches:
    """Records the decoder's batches, and lets each one run only when it is allowed."""

    def __init__(self):
        self.batches, self._allowed = [], threading.Semaphore(0)

    def allow(self, count=10_000):
        self._allowed.release(count)

    def enter(self, sentences):
        self.batches.append(["".join(each.words) for each in sentences])
        assert self._allowed.acquire(timeout=PATIENCE)
        if any("毒" in each for each in self.batches[-1]):
            raise RuntimeError(f"cannot search {self.batches[-1]}")


@pytest.fixture
def held(both_ways, monkeypatch):
    """A server whose search is busy with one request, and waits."""
    searches, decode = None, Decoder.decode

    def watched(decoder, sentences, *arguments):
        if searches:
            searches.enter(sentences)
        return decode(decoder, sentences, *arguments)

    monkeypatch.setattr(Decoder, "decode", watched)
    with serving(f"model={both_ways / 'ja-en'}", "limits.queue=12") as server:
        searches = Searches()
        with server.begin(JAPANESE):
            wait_until(lambda: searches.batches)
            yield server, searches
            searches.allow()


def queue_up(server, texts):
    """Sends each text, and waits until it is in line for the search."""
    sent, batcher = [], server.service.catalogue.batcher
    for waiting, text in enumerate(texts, batcher.waiting + 1):
        sent.append(server.begin(text))
        wait_until(lambda waiting=waiting: batcher.waiting == waiting)
    return sent


def test_requests_that_arrive_together_share_a_batch(held):
    server, searches = held
    sent = queue_up(server, MANY[:8])
    searches.allow()
    together = [read_answer(each).json["translatedText"] for each in sent]
    assert list(map(len, searches.batches)) == [1, 8]
    assert together == list(map(server.text, MANY[:8]))


def test_a_short_request_overtakes_a_long_one(held):
    server, searches = held
    long, short = queue_up(server, [MANY, JAPANESE])
    searches.allow(2)
    assert read_answer(short).json == {"translatedText": ENGLISH}
    searches.allow()
    assert len(read_answer(long).json["translatedText"]) == len(MANY)
    shared, alone = searches.batches[1:3]
    assert 1 < len(shared) < len(alone) < len(MANY) / 3


def test_a_full_queue_refuses_at_once_and_recovers(held):
    server, searches = held
    sent = queue_up(server, MANY[:11])
    answer = server.translate(JAPANESE)
    assert (answer.status, answer.headers["retry-after"]) == (429, "1")
    assert "try again" in answer.json["error"]
    assert server.request("GET", "/health").status == 200
    searches.allow()
    assert {read_answer(each).status for each in sent} == {200}
    assert server.text(JAPANESE) == ENGLISH


def test_long_requests_leave_room_for_short_ones(held):
    server, searches = held
    long = "\n".join([JAPANESE] * 8000)  # 96,000 characters
    sent = queue_up(server, [long] * 10)
    assert server.translate(long).status == 429
    sent += queue_up(server, [JAPANESE])
    searches.allow()
    assert {read_answer(each).status for each in sent} == {200}


def test_a_client_that_leaves_is_not_searched_for(held):
    server, searches = held
    leaving, staying = queue_up(server, [MANY, JAPANESE])
    leaving.close()
    wait_until(lambda: server.service.admission.requests == 2)  # its place is free at once
    searches.allow()
    assert read_answer(staying).json == {"translatedText": ENGLISH}
    assert list(map(len, searches.batches)) == [1, 1]


def test_a_client_that_leaves_during_its_search_gets_no_further_batch(held):
    server, searches = held
    (leaving,) = queue_up(server, [MANY])
    searches.allow(1)
    wait_until(lambda: len(searches.batches) == 2)
    leaving.close()
    wait_until(lambda: server.service.admission.requests == 0)
    searches.allow()
    assert server.text(JAPANESE) == ENGLISH
    assert list(map(len, searches.batches[2:])) == [1]


def test_a_failure_spares_the_rest_of_its_batch_and_logs_no_text(held, caplog):
    server, searches = held
    before, failing, after = queue_up(server, [JAPANESE, "毒", JAPANESE])
    searches.allow()
    assert read_answer(failing).status == 500
    assert read_answer(before).json == read_answer(after).json == {"translatedText": ENGLISH}
    assert len(searches.batches[1]) == 3
    assert "RuntimeError" in caplog.text
    assert "毒" not in caplog.text


def test_a_body_past_the_limit_is_refused_before_it_ends(server):
    chunked = b"POST /translate HTTP/1.1\r\nHost: localhost\r\nTransfer-Encoding: chunked\r\n\r\n"
    for start in head(10**10), chunked + (b"10000\r\n" + b"a" * 0x10000 + b"\r\n") * 40:
        answer = read_answer(server.send(start))
        assert answer.status == 400
        assert "100,000 characters" in answer.json["error"]


def test_a_client_that_sends_everything_first_still_learns_why(server):
    assert "100,000 characters" in server.translate("a" * 20_000_000).json["error"]
    answer = server.request("POST", "/translate?q=" + "a" * 3_000_000)
    assert answer.status == 400
    assert "belongs in the body" in answer.json["error"]


def test_what_is_not_http_harms_nobody(server):
    assert read_answer(server.send(b"\x16\x03\x01 hello\r\n\r\n")).status == 400
    server.send(head(500) + b'{"q": "').close()
    assert server.text(JAPANESE) == ENGLISH


def test_a_client_that_stalls_is_dropped(server, monkeypatch):
    monkeypatch.setattr(fields, "_SILENT_SECONDS", 0.05)
    assert "in time" in read_answer(server.send(head(500) + b"q=")).json["error"]
    monkeypatch.setattr(connections, "IDLE_SECONDS", 0.3)
    with server.send(b"POST /translate HTTP/1.1\r\nHost: loc") as connection:
        assert connection.recv(1) == b""


def test_other_websites_are_refused(server):
    for headers in [
        {"origin": "http://localhost:1"},
        {"origin": "null"},
        {"origin": "https://site.example", "sec_fetch_site": "cross-site"},
        {"referer": "https://site.example/page"},
        {"referer": "https://site.example/page", "user_agent": "Mozilla/5.0"},
        {"origin": "https://site.example", "user_agent": "Weblate/5"},
        {"host": f"site.example:{server.port}", "origin": f"http://site.example:{server.port}"},
    ]:
        answer = server.post("/translate", ASKED, **headers)
        assert answer.status == 403, headers
        assert "access-control-allow-origin" not in answer.headers
    assert server.post("/translate", ASKED, origin=server.url[:-1]).status == 200


def test_a_website_and_a_name_can_be_allowed(both_ways):
    site = "https://site.example"
    settings = "origins=[https://Site.example:443/]", "host_names=[mt.example]"
    with serving(f"model={both_ways / 'ja-en'}", *settings) as server:
        ask = {"access_control_request_method": "POST"}
        ask["access_control_request_headers"] = "content-type"
        for answer, status in [
            (server.request("OPTIONS", "/translate", origin=site, **ask), 200),
            (server.post("/translate", ASKED, origin=site, host="mt.example:5000"), 200),
            (server.post("/translate", {}, origin=site), 400),
        ]:
            assert (answer.status, answer.headers["access-control-allow-origin"]) == (status, site)
        other = site + ".example"
        assert server.post("/translate", ASKED, origin=other).status == 403
        answer = server.request("OPTIONS", "/translate", origin=other, **ask)
        assert "access-control-allow-origin" not in answer.headers


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no SIGTERM")
def test_the_command_logs_no_text_and_sigterm_finishes_what_was_accepted(both_ways):
    command = [sys.executable, "-m", "tensor_hiero", "serve", f"model={both_ways / 'ja-en'}",
               "port=0", "threads=1"]  # fmt: skip
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "encoding": "utf-8"}
    with subprocess.Popen(command, **pipes) as process:
        try:
            listening = next(line for line in process.stderr if "listening" in line)
            address, _, port = listening.rpartition(":")
            assert address == "listening on http://127.0.0.1"
            server = Client(int(port))
            for path, status in ("/translate", 200), ("/" + quote(JAPANESE), 404):
                assert server.request("POST", f"{path}?{urlencode(ASKED)}").status == status
            server.text("本" * 300)  # decode warns of such a line
            server.send(b"not HTTP\r\n\r\n").close()

            body = json.dumps(ASKED).encode()
            sent = [server.begin(MANY), server.send(head(len(body)) + body[:5])]
            server.request("GET", "/health")  # by now the server has both
            process.send_signal(signal.SIGTERM)
            wait_until(lambda: not _is_listening(server))
            sent[1].sendall(body[5:])
            long, late = (read_answer(each).json["translatedText"] for each in sent)
            assert (len(long), late) == (len(MANY), ENGLISH)
            assert (process.communicate(timeout=PATIENCE), process.returncode) == (("", ""), 0)
        finally:
            process.kill()


def _is_listening(server):
    try:
        server.send(b"").close()
    except ConnectionError:
        return False
    return True
