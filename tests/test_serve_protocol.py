"""The server speaks LibreTranslate's protocol, and gives what `decode` gives."""

import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.error import HTTPError
from urllib.parse import urlencode

import pytest
from deep_translator import LibreTranslator
from deep_translator.exceptions import AuthorizationException
from libretranslatepy import LibreTranslateAPI
from support.models import write
from support.serving import ENGLISH, JAPANESE, both_models, pairs, serving

from tensor_hiero.serving import documents
from tensor_hiero.serving.codes import fit

ASKED = {"q": JAPANESE, "source": "ja", "target": "en"}
FORM = "application/x-www-form-urlencoded"


@pytest.fixture
def decode(run, both_ways, tmp_path):
    def decode(lines, *settings):
        status, out, _ = run(
            "decode", f"model={both_ways / 'ja-en'}", f"glossary={both_ways / 'glossary.tsv'}",
            f"input={write(tmp_path / 'input', lines)}", "threads=1", *settings,
        )  # fmt: skip
        assert status == 0
        return out.split("\n")[:-1]

    return decode


def test_fields_come_as_json_as_a_form_or_in_the_query_string(server):
    part = '--cut\r\nContent-Disposition: form-data; name="{}"\r\n\r\n{}\r\n'
    multipart = "".join(part.format(*field) for field in ASKED.items()) + "--cut--\r\n"
    for path, body, kind in [
        ("", json.dumps(ASKED), "application/json"),
        ("", "\ufeff" + json.dumps(ASKED, ensure_ascii=False), "application/json; charset=utf-8"),
        ("", json.dumps(ASKED), FORM),  # curl -d
        ("", urlencode(ASKED), FORM),
        ("", multipart, "multipart/form-data; boundary=cut"),
        ("?" + urlencode(ASKED), "", FORM),
        ("?source=ja&target=en", urlencode({"q": JAPANESE}), FORM),
    ]:
        answer = server.request("POST", "/translate" + path, body.encode(), content_type=kind)
        assert (answer.status, answer.json) == (200, {"translatedText": ENGLISH})


def test_a_list_gives_lists(server):
    assert server.text([JAPANESE, "", JAPANESE]) == [ENGLISH, "", ENGLISH]
    assert server.text([JAPANESE]) == [ENGLISH]
    assert server.text([]) == []
    form = urlencode(ASKED | {"q": [JAPANESE] * 2}, doseq=True)
    assert server.request("POST", "/translate", form).json == {"translatedText": [ENGLISH] * 2}


def test_line_ends_are_kept(server):
    assert server.text(f"{JAPANESE}\r\n\n{JAPANESE}\n") == f"{ENGLISH}\r\n\n{ENGLISH}\n"


def test_clients_together_each_get_what_decode_gives(server, decode, monkeypatch):
    monkeypatch.setattr(documents, "_WINDOW_CHARACTERS", 300)  # the whole list takes several
    lines = [japanese for japanese, _ in pairs(60, seed=2)]
    lines += ["", "  ", " 先生は\t東京で本を買いました。 ", JAPANESE * 3, "a <b>本</b> & %s 🙂"]
    lines += ["\ufeff本", "本\u2028傘\x85箱", "本 " * 250]
    with ThreadPoolExecutor(16) as clients:
        found = list(clients.map(server.text, lines))
    assert found == decode(lines) == server.text(lines)
    assert "Tokyo" in found[62]


def test_alternatives_are_decodes_runners_up(server, decode):
    (record,) = map(json.loads, decode([JAPANESE], "format=jsonl", "nbest=4"))
    others = [each["translation"] for each in record["alternatives"]]
    assert others
    assert server.translate(JAPANESE, alternatives=3).json == {
        "translatedText": ENGLISH,
        "alternatives": others,
    }
    assert server.translate([JAPANESE, ""], alternatives="3").json["alternatives"] == [others, []]


def test_decodes_settings_for_text(both_ways, decode):
    lines, settings = (
        [JAPANESE * 2, "先生は傘を買いました。"],
        ["protect=['傘']", "split_sentences=false"],
    )
    with serving(*both_models(both_ways), *settings) as server:
        assert server.text(lines) == decode(lines, *settings) != decode(lines)


def test_codes_choose_the_model(server):
    assert server.text(ENGLISH, source="en", target="ja") == JAPANESE
    assert server.text(JAPANESE, source="JA", target="en-GB") == ENGLISH


def test_auto_chooses_among_the_models_for_each_text(both_ways, tiny):
    models = f"model=[{both_ways / 'ja-en'},{tiny / 'model'}]"
    with serving(models, "source=[null,ja-Latn]", "target=[null,en]") as server:
        answer = server.translate([JAPANESE, "hon wo kau"], source="auto").json
    assert answer["translatedText"] == [ENGLISH, "buy the book"]
    assert [each["language"] for each in answer["detectedLanguage"]] == ["ja", "ja-Latn"]


def test_detection(server):
    for pair in pairs(20, seed=3):
        for text, language in zip(pair, ("ja", "en"), strict=True):
            best = server.post("/detect", {"q": text}).json[0]
            assert best["language"] == language
            assert 90 < best["confidence"] <= 100
    assert server.post("/detect", {"q": "Учитель купил книгу."}).json[0]["confidence"] < 10


def test_what_the_server_says_of_itself(server):
    japanese, english = {"code": "ja", "name": "Japanese"}, {"code": "en", "name": "English"}
    languages = [japanese | {"targets": ["en"]}, english | {"targets": ["ja"]}]
    assert server.request("GET", "/languages").json == languages
    assert server.request("GET", "/health").json == {"status": "ok"}
    settings = server.request("GET", "/frontend/settings").json
    assert settings["language"] == {"source": japanese, "target": english}
    assert (settings["charLimit"], settings["keyRequired"]) == (100_000, False)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"q": None}, "q is missing"),
        ({"q": 5}, "q must be"),
        ({"q": [["a"]]}, "q must be"),
        ({"q": "\ud800"}, "not text"),
        ({"source": ""}, "source is missing"),
        ({"target": ["en"]}, "target must be"),
        ({"target": "\ud800"}, "target must be"),
        ({"target": "fr"}, "no model translates ja to fr"),
        ({"q": [], "source": "fr"}, "no model translates fr to en"),
        ({"format": "pdf"}, "format must be"),
        ({"alternatives": -1}, "alternatives must be"),
        ({"alternatives": 21}, "from 0 to 20"),
        ({"alternatives": "many"}, "alternatives must be"),
        ({"q": "本" * 100_001}, "100,001 characters"),
        ({"q": [""] * 5001}, "5,001 texts"),
    ],
)
def test_a_wrong_field_is_named(server, fields, cause):
    answer = server.post("/translate", ASKED | fields)
    assert answer.status == 400
    assert cause in answer.json["error"]


@pytest.mark.parametrize(
    ("body", "kind", "cause"),
    [
        (b'{"q": ', "application/json", "not valid JSON"),
        (b"[1]", "application/json", "a JSON object"),
        (b"[" * 50_000, "application/json", "JSON"),
        (b'{"q": "\xff"}', "application/json", "not UTF-8"),
        (b"q=%FF&source=ja&target=en", FORM, "not UTF-8"),
        (b"q=&" * 6000, FORM, "too many fields"),
        (b"nothing", "multipart/form-data", "multipart"),
        (b"nothing", "multipart/form-data; boundary=cut", "multipart"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_broken_body_is_refused(server, body, kind, cause):
    answer = server.request("POST", "/translate", body, content_type=kind)
    assert answer.status == 400
    assert cause in answer.json["error"]


def test_wrong_addresses_get_json_too(server):
    for path, status, error in ("/no", 404, "not found"), ("/detect", 405, "method not allowed"):
        answer = server.request("GET", path)
        assert (answer.status, answer.json) == (status, {"error": error})


@pytest.fixture(scope="module")
def locked(both_ways):
    with serving(*both_models(both_ways), "api_key=0123") as client:
        yield client


@pytest.fixture
def direct(monkeypatch):
    """The clients' default addresses are public hosts, so each is given the test server's."""
    monkeypatch.setenv("no_proxy", "*")


def test_the_key(locked):
    for key in None, "", "123", 123, ["0123"], "\ud800":
        for path in "/translate", "/detect":
            assert locked.post(path, ASKED | {"api_key": key}).status == 403
    assert locked.text(JAPANESE, api_key="0123") == ENGLISH
    assert locked.request("GET", "/frontend/settings").json["keyRequired"]


def test_libretranslatepy(locked, direct):
    client = LibreTranslateAPI(locked.url, "0123")
    assert client.translate(JAPANESE, "ja", "en") == ENGLISH
    assert client.detect(ENGLISH)[0]["language"] == "en"
    assert [each["code"] for each in client.languages()] == ["ja", "en"]
    with pytest.raises(HTTPError, match="403"):
        LibreTranslateAPI(locked.url).translate(JAPANESE, "ja", "en")


def test_deep_translator(locked, direct):
    client = LibreTranslator("auto", "en", api_key="0123", custom_url=locked.url)
    assert client.translate_batch([JAPANESE, JAPANESE]) == [ENGLISH, ENGLISH]
    assert client.translate("\n".join([JAPANESE] * 1000)) == "\n".join([ENGLISH] * 1000)
    with pytest.raises(AuthorizationException):
        LibreTranslator("ja", "en", api_key="wrong", custom_url=locked.url).translate(JAPANESE)


def test_the_manuals_clients(server, direct, capsys):
    page = (Path(__file__).parents[1] / "docs" / "serving.md").read_text("utf-8")
    before, address, after = page.split("```")[1].partition("http://127.0.0.1:5000/")
    assert address
    exec(before.removeprefix("python") + server.url + after, {})
    assert capsys.readouterr().out.splitlines() == [ENGLISH] * 2


@pytest.mark.parametrize(
    ("asked", "own", "fits"),
    [
        ("zh-Hans", "zh-CN", True), ("zh_TW", "zh-Hant", True), ("zt", "zh-TW", True),
        ("zh", "zh-TW", True), ("pt", "pt-BR", True), ("pb", "pt_br", True),
        ("sr-Latn", "sr", True), ("en-US", "en", True), ("zh-Hant", "zh", False),
        ("zh-Hant", "zh-CN", False), ("pt-PT", "pt-BR", False), ("sr-Latn", "sr-Cyrl", False),
        ("e", "en", False),
    ],
)  # fmt: skip
def test_language_codes(asked, own, fits):
    assert bool(fit(asked, own)) == fits


def test_a_text_in_the_target_language_comes_back_as_it_is(server):
    answer = server.translate([ENGLISH, JAPANESE, "12"], source="auto").json
    assert answer["translatedText"] == [ENGLISH, ENGLISH, "12"]
    assert [each["language"] for each in answer["detectedLanguage"]] == ["en", "ja", "ja"]
    assert server.text("as it is", source="en") == "as it is"
    assert server.translate(["test it"], source="en", target="de").status == 400


def test_wrong_settings(refused, both_ways, server):
    model = both_ways / "ja-en"
    for settings, cause in [
        ([f"model=[{model},{model}]"], "two models translate ja to en"),
        (["glossary=[a,b]"], "an entry for each of the 1 models"),
        (["origins=[example.org]"], "an origin is a scheme and a host"),
        (["api_key="], "api_key is empty"),
        ([f"port={server.port}"], "cannot listen"),
    ]:
        assert cause in refused("serve", f"model={model}", "port=0", "threads=1", *settings)
