"""LibreTranslate's /translate_file, and the download that follows it."""

from urllib.parse import urlsplit

import pytest
import requests
from support.serving import ENGLISH, JAPANESE, PATIENCE, serving, wait_until


def send(server, name, content, **fields):
    with requests.Session() as session:
        session.trust_env = False
        fields = {"source": "ja", "target": "en"} | fields
        return session.post(
            f"{server.url}translate_file", fields, files={"file": (name, content)}, timeout=PATIENCE
        )


def fetch(server, answer):
    address = answer.json()["translatedFileUrl"]
    assert address.startswith(f"{server.url}download_file/")
    return server.request("GET", urlsplit(address).path)


@pytest.fixture(scope="module")
def strict(tiny):
    limits = "limits.file_bytes=1000", "limits.file_characters=50", "limits.file_seconds=1"
    with serving(f"model={tiny / 'model'}", "api_key=secret", *limits) as client:
        yield client


@pytest.mark.parametrize("source", ["ja", "auto"])
def test_a_file_is_translated_and_fetched_as_an_attachment(server, source):
    page = '<html lang="{}"><img alt="{}">'
    answer = send(server, "../本.html", page.format("ja", JAPANESE), source=source)
    assert answer.json()["summary"]["translated"] == 1
    file = fetch(server, answer)
    assert file.body.decode() == page.format("en", ENGLISH)
    assert file.headers["content-type"] == "application/octet-stream"
    assert file.headers["content-disposition"].startswith(
        'attachment; filename="%E6%9C%AC_en.html"'
    )
    assert ".html" in server.request("GET", "/frontend/settings").json["supportedFilesFormat"]


def test_tags_that_html_lets_a_client_leave_out(server):
    for frame in (
        "<ul><li class=notranslate>本<li>{}</ul>",
        "<p translate=no>本<p>{}",
        "<a href=/x/>{}</a>",
        "{0}\n\n{0}\n{0}",
    ):
        assert server.text(frame.format(JAPANESE), format="html") == frame.format(ENGLISH)


@pytest.mark.parametrize(
    ("name", "content", "fields", "status", "message"),
    [("a.txt", "a", {"api_key": "wrong"}, 403, "api_key"), ("a.pdf", "a", {}, 400, "no format"),
     ("a.po", "\nmsgid", {}, 400, "a.po, line 2"), ("a.txt", "a", {"target": "x"}, 400, "no model"),
     ("a.txt", "a" * 51, {}, 400, "limit is 50"), ("a.txt", " " * 1001, {}, 400, "1,000 bytes"),
     ("a.txt", " " * 50_000, {}, 400, "1,000 bytes"), (None, "a", {}, 400, "file is missing")],
    ids=lambda value: str(value)[:12],
)  # fmt: skip
def test_a_wrong_request_is_refused(strict, name, content, fields, status, message):
    answer = send(
        strict, name, content, **{"source": "s", "target": "t", "api_key": "secret"} | fields
    )
    assert answer.status_code == status and message in answer.json()["error"]


def test_files_are_kept_within_bounds_and_not_for_long(server, strict, monkeypatch):
    answer = send(strict, "a.txt", "a", source="s", target="t", api_key="secret")
    wait_until(lambda: fetch(strict, answer).status == 404)
    monkeypatch.setattr("tensor_hiero.serving.downloads._MOST_FILES", 0)
    assert send(server, "a.txt", "a").status_code == 429
