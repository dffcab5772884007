"""The server's page in a real browser, which can reach nothing but the test's own servers."""

import os
import shutil
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest
from selenium import webdriver
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.select import Select
from support.serving import ENGLISH, JAPANESE, serving, wait_until
from support.teaching import train_labels


@pytest.fixture(scope="module")
def chromium():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    driver = shutil.which("chromedriver")
    if not (program and driver):
        stop = pytest.fail if os.environ.get("TEST_BROWSER") == "required" else pytest.skip
        stop("chromium and chromedriver are not on the PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = program
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    flags = ["headless", "disable-gpu", "disable-quic", "no-first-run", "no-proxy-server",
             "disable-background-networking", "disable-component-update", "disable-sync",
             "disable-dev-shm-usage",
             "host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]  # fmt: skip
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("no-sandbox")  # Chromium does not start as root otherwise
    for flag in flags:
        options.add_argument(f"--{flag}")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SE_OFFLINE", "true")  # Selenium is never to download a browser
        patch.setenv("no_proxy", "localhost,127.0.0.1")
        with webdriver.Chrome(options, webdriver.ChromeService(driver)) as browser:
            yield browser


class Page:
    def __init__(self, browser, server):
        self.browser = browser
        browser.get(server.url + "page.css")  # the page saves its work until it is left
        browser.execute_script("sessionStorage.clear()")
        browser.get_log("browser")  # empties it
        browser.get(server.url)
        wait_until(lambda: self.texts("option"))

    def find(self, selector):
        return self.browser.find_element("css selector", selector)

    def texts(self, selector):
        script = "return [...document.querySelectorAll(arguments[0])].map(e => e.textContent)"
        return self.browser.execute_script(script, selector)

    @property
    def result(self):
        return self.find("#result").get_property("value")

    def paste(self, text):
        """Not every driver has keys for every character."""
        self.find("#text").click()
        self.browser.execute_cdp_cmd("Input.insertText", {"text": text})

    def type(self, text):
        """Waits until the line that is shown in detail is the last that was typed."""
        self.paste(text)
        wait_until(lambda: self.texts(".source") == text.split("\n")[-1:] and self.result.strip())

    def press(self, *keys):
        """Returns the text of what then has the focus."""
        for key in keys:
            self.browser.switch_to.active_element.send_keys(key)
        return self.browser.switch_to.active_element.text

    def point_at(self, place, word):
        words = self.browser.find_elements("css selector", f"{place} .word")
        chosen = words[self.texts(f"{place} .word").index(word)]
        ActionChains(self.browser, duration=0).move_to_element(chosen).perform()

    def explain(self, look):
        """What `look` finds in the tab that the button opens."""
        browser, first = self.browser, self.browser.current_window_handle
        self.find("#why").click()
        wait_until(lambda: len(browser.window_handles) == 2)
        browser.switch_to.window(({*browser.window_handles} - {first}).pop())
        try:
            wait_until(lambda: self.texts(".best, pre, body > p"))
            return look()
        finally:
            browser.close()
            browser.switch_to.window(first)


@pytest.fixture
def page(chromium, server):
    yield Page(chromium, server)
    assert chromium.get_log("browser") == []  # no script failed, and nothing was blocked


def test_the_translation_is_one_text_with_the_layout_of_the_source(page, server, tmp_path):
    other = "子供は鍵を見つけました。"
    page.type(f"{JAPANESE}\n\n  {other}")
    assert page.result == f"{ENGLISH}\n\n  {server.text(other)}"
    loaded = page.browser.execute_script("return performance.getEntriesByType('resource')")
    assert {each["name"].startswith(server.url) for each in loaded} == {True}

    saving = {"behavior": "allow", "downloadPath": str(tmp_path)}
    page.browser.execute_cdp_cmd("Browser.setDownloadBehavior", saving)
    page.find("#download").click()
    saved = tmp_path / "translation.txt"
    wait_until(lambda: saved.exists() and saved.read_text("utf-8") == page.result)
    page.find("#copy").click()
    wait_until(lambda: page.texts("#status") == ["Copied."])
    expected = page.result
    page.find("#text").send_keys(Keys.CONTROL, "a", "v")
    assert page.find("#text").get_property("value") == expected


def test_the_alternatives_are_the_explanations_and_can_be_chosen(page):
    page.type(f"{JAPANESE}\n{JAPANESE}")
    alternatives = page.texts("#choices button")
    assert alternatives == page.explain(lambda: page.texts("td[dir]"))[: len(alternatives)] != []
    page.find("#choices button").click()
    assert page.result == f"{ENGLISH}\n{alternatives[0]}"
    assert page.texts("#choices button")[0] == ENGLISH


def test_edits_text_and_language_survive_typing_a_reload_and_back(page, server):
    Select(page.find("#direction")).select_by_visible_text("English → Japanese")
    page.type(f"{ENGLISH}\n{ENGLISH}")
    page.find("#result").send_keys(Keys.CONTROL, Keys.HOME)
    page.press("mine ", Keys.END, Keys.DELETE, Keys.ENTER)  # joins two lines, and parts them
    page.find("#text").send_keys(Keys.CONTROL, Keys.HOME)
    page.press(Keys.ENTER)
    expected = f"\nmine {JAPANESE}\n{JAPANESE}"
    wait_until(lambda: page.result == expected)
    page.browser.refresh()
    wait_until(lambda: page.result == expected)
    page.browser.get(server.url + "frontend/settings")
    page.browser.back()
    wait_until(lambda: page.result == expected)
    assert Select(page.find("#direction")).first_selected_option.text == "English → Japanese"
    page.browser.get_log("browser")  # the other address has no icon


def test_pointing_at_a_word_shows_its_source(page):
    page.type("🙂🙂 " + JAPANESE)  # JavaScript counts each of these as two characters
    page.point_at(".best", "book")
    assert (page.texts(".source .linked"), page.texts("#pair")) == (["本"], ["book ↔ 本"])
    page.point_at(".source", "先生")
    assert "teacher" in page.texts(".best .linked")
    assert "book" not in page.texts(".best .linked")


def test_the_keyboard_stops_once_in_a_line_and_arrows_move_within_it(page):
    page.type(JAPANESE)
    assert page.press(Keys.TAB, Keys.TAB) == "先生"
    assert page.press(Keys.TAB, Keys.END, Keys.LEFT) == "book"
    assert page.texts(".source .linked") == ["本"]
    second = page.press(Keys.TAB, Keys.DOWN)
    page.press(Keys.ENTER)
    assert page.result == second
    assert page.press() == page.texts("#choices button")[1]  # the focus outlasts the redrawing


def test_it_waits_for_an_input_method(page):
    page.type(JAPANESE)
    unfinished = {"text": "hon", "selectionStart": 3, "selectionEnd": 3}
    page.browser.execute_cdp_cmd("Input.imeSetComposition", unfinished)
    assert (page.find("#text").get_property("value"), page.result) == (JAPANESE + "hon", ENGLISH)
    page.browser.execute_cdp_cmd("Input.insertText", {"text": JAPANESE})
    wait_until(lambda: page.result == f"{ENGLISH} {ENGLISH}")


def test_a_dropped_file_is_translated_and_a_damaged_one_is_refused_in_words(page, server):
    drop = """const dataTransfer = new DataTransfer();
        dataTransfer.items.add(new File([arguments[1]], arguments[0]));
        document.dispatchEvent(new DragEvent("drop", {dataTransfer}));"""
    page.browser.execute_script(drop, "a.html", f"<p>{JAPANESE}</p>")
    wait_until(lambda: page.texts("#status a"))
    address = page.find("#status a").get_dom_attribute("href")
    assert server.request("GET", f"/{address}").body.decode() == f"<p>{ENGLISH}</p>"
    page.browser.execute_script(drop, "a.json", "{")
    wait_until(lambda: page.texts("#error")[0].startswith("a.json, line 1"))
    page.browser.get_log("browser")  # it has the refusal


def test_confirming_a_line_teaches_it_and_the_lines_below_improve(chromium, tmp_path):
    with serving(f"model={train_labels(tmp_path)}", "learn=true") as server:
        page = Page(chromium, server)
        page.type("Open the gizmo now\nDelete the gizmo")
        assert page.result == "Abrir o gizmo agora\nEliminar o gizmo"
        assert page.texts("#facts")[0].endswith("Unknown words: gizmo.")
        assert "% alike: Delete the" in page.texts("#choices .match")[0]
        page.find("#result").send_keys(Keys.CONTROL, Keys.HOME)
        page.press(Keys.RIGHT * 8, Keys.DELETE * 5, "trebello", Keys.CONTROL + Keys.ENTER)
        wait_until(lambda: page.result == "Abrir o trebello agora\nEliminar o trebello")
        assert page.texts("#marks .confirmed") == ["Abrir o trebello agora\n"]


def test_doubtful_words_are_marked(page, monkeypatch):
    monkeypatch.setattr("tensor_hiero.serving.page._DOUBTFUL", 2)
    page.type(JAPANESE)
    assert page.texts("#marks .doubtful") == ["The", "teacher", "bought", "the", "book", "."]


def test_the_explanation_opens(page):
    page.type(JAPANESE)
    best, grid = page.explain(lambda: (page.texts(".best"), page.texts(".grid th")))
    assert best == [ENGLISH]
    assert {"本", "book"} <= set(grid)
    assert "how much the translation reads like the training text" in page.explain(
        lambda: page.texts("td small")
    )


def test_text_stays_text(chromium, tiny):
    """A model of tokenised text copies each of these whole, as one word."""
    tokens = ['"></textarea><script>alert(1)</script>', "<img/src=x/onerror=alert(2)>", "&lt;"]

    def shown():
        assert page.texts("body img, body script") == []
        return sorted(page.texts(".best")[0].split())

    with serving(f"model={tiny / 'model'}", "source='<img/src=x>'") as server:
        page = Page(chromium, server)
        page.type(" ".join(tokens))
        assert shown() == page.explain(shown) == sorted(tokens)
        assert page.texts("option") == ["<img/src=x> → t"]


def test_it_recovers_when_the_server_returns_and_asks_for_its_key(chromium, both_ways):
    model = f"model={both_ways / 'ja-en'}"
    with serving(model) as server:
        page = Page(chromium, server)
    page.paste(JAPANESE)
    wait_until(lambda: "does not answer" in page.texts("#error")[0])
    with serving(model, f"port={server.port}", "api_key=secret", "limits.characters=20"):
        wait_until(lambda: "needs its key" in page.texts("#error")[0])
        page.find("#key").send_keys("secret")
        wait_until(lambda: page.texts("#error, .best") == ["", ENGLISH])
        assert page.explain(lambda: page.texts(".best")) == [ENGLISH]
        chromium.execute_script("document.forms.explain.api_key.value = 'old'")
        assert "key is missing or wrong" in page.explain(lambda: page.texts("body > p"))[0]
        page.paste(JAPANESE)
        wait_until(
            lambda: f"The text has {2 * len(JAPANESE)} characters" in page.texts("#error")[0]
        )


@pytest.fixture
def website(tmp_path):
    """The origin of another site, which has an empty page."""
    (tmp_path / "index.html").write_text("<!DOCTYPE html><title>elsewhere</title>")
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as site:
        threading.Thread(target=site.serve_forever, args=(0.02,), daemon=True).start()
        yield f"http://127.0.0.1:{site.server_port}"
        site.shutdown()


def test_another_website_is_served_only_if_allowed(chromium, server, website, both_ways):
    fields = {"q": JAPANESE, "source": "ja", "target": "en"}
    call = """const [address, fields] = arguments;
        const headers = {"Content-Type": "application/json"};
        return fetch(address, {method: "POST", headers, body: JSON.stringify(fields)})
            .then((answer) => answer.json(), () => "blocked");"""
    chromium.get(website)
    with serving(f"model={both_ways / 'ja-en'}", f"origins=[{website}]") as allowing:
        answer = chromium.execute_script(call, allowing.url + "translate", fields)
    assert answer == {"translatedText": ENGLISH}
    assert chromium.execute_script(call, server.url + "translate", fields) == "blocked"

    # A form needs no permission from the browser, so the server must refuse it itself.
    submit = """const form = document.body.appendChild(document.createElement("form"));
        Object.assign(form, {method: "post", action: arguments[0]}).submit();"""
    chromium.execute_script(submit, server.url + "translate?q=a&source=ja&target=en")
    wait_until(lambda: "that website may not call this server" in chromium.page_source)


def test_the_pages_endpoints_refuse_what_they_cannot_show(server):
    for path, q in ("translate", [JAPANESE]), ("explain", "本\n本"), ("explain", "本" * 2001):
        answer = server.post(f"/frontend/{path}", {"q": q, "source": "ja", "target": "en"})
        assert answer.status == 400
    empty = server.post("/frontend/explain", {"q": "", "source": "ja", "target": "en"})
    assert empty.status == 200
