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
        browser.get_log("browser")  # empties it
        browser.get(server.url)
        wait_until(lambda: self.texts("option"))

    def find(self, selector):
        return self.browser.find_element("css selector", selector)

    def texts(self, selector):
        script = "return [...document.querySelectorAll(arguments[0])].map(e => e.textContent)"
        return self.browser.execute_script(script, selector)

    def type(self, text):
        """Waits until the last line that is shown is the last that was typed."""
        self.find("#text").send_keys(text)
        wait_until(lambda: self.texts(".source")[-1:] == text.split("\n")[-1:])

    def point_at(self, place, word):
        words = self.browser.find_elements("css selector", f"{place} .word")
        chosen = words[self.texts(f"{place} .word").index(word)]
        ActionChains(self.browser, duration=0).move_to_element(chosen).perform()

    def explain(self, look):
        """What `look` finds in the tab that the button opens."""
        browser, first = self.browser, self.browser.current_window_handle
        self.find("button").click()
        wait_until(lambda: len(browser.window_handles) == 2)
        browser.switch_to.window(({*browser.window_handles} - {first}).pop())
        try:
            wait_until(lambda: self.texts(".best, pre"))
            return look()
        finally:
            browser.close()
            browser.switch_to.window(first)


@pytest.fixture
def page(chromium, server):
    yield Page(chromium, server)
    assert chromium.get_log("browser") == []  # no script failed, and nothing was blocked


def test_typing_shows_translations_and_alternatives(page, server):
    page.type(JAPANESE)
    assert page.texts(".best") == [ENGLISH]
    alternatives = server.translate(JAPANESE, alternatives=3).json["alternatives"]
    assert page.texts(".alternatives li") == alternatives != []
    page.type("\n\n子供は鍵を見つけました。")
    assert page.texts(".best") == [ENGLISH, server.text("子供は鍵を見つけました。")]
    loaded = page.browser.execute_script("return performance.getEntriesByType('resource')")
    assert {each["name"].startswith(server.url) for each in loaded} == {True}


def test_the_other_direction(page):
    Select(page.find("#direction")).select_by_visible_text("English → Japanese")
    page.type(ENGLISH)
    assert page.texts(".best") == [JAPANESE]


def test_pointing_at_a_word_shows_its_source(page):
    # JavaScript counts each of these as two characters. Not every driver has keys for them.
    page.find("#text").click()
    page.browser.execute_cdp_cmd("Input.insertText", {"text": "🙂🙂 " + JAPANESE})
    wait_until(lambda: page.texts(".source") == ["🙂🙂 " + JAPANESE])
    page.point_at(".best", "book")
    assert page.texts(".source .linked") == ["本"]
    page.point_at(".source", "先生")
    assert "teacher" in page.texts(".best .linked")
    assert "book" not in page.texts(".best .linked")
    page.find("#text").send_keys(Keys.TAB * (1 + page.texts(".best .word").index("book")))
    assert page.texts(".source .linked") == ["本"]


def test_the_explanation_opens(page):
    page.type(JAPANESE)
    best, grid = page.explain(lambda: (page.texts(".best"), page.texts(".grid th")))
    assert best == [ENGLISH]
    assert {"本", "book"} <= set(grid)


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


def test_the_key_and_errors(chromium, both_ways):
    with serving(
        f"model={both_ways / 'ja-en'}", "api_key=secret", "limits.characters=20"
    ) as server:
        page = Page(chromium, server)
        page.find("#text").send_keys(JAPANESE)
        wait_until(lambda: page.texts("#error") == ["api_key is missing or wrong"])
        page.find("#key").send_keys("secret")
        wait_until(lambda: page.texts(".best, #error") == ["", ENGLISH])
        assert page.explain(lambda: page.texts(".best")) == [ENGLISH]
        page.find("#text").send_keys(JAPANESE)
        wait_until(lambda: "the limit is 20" in page.texts("#error")[0])
        assert page.texts(".best") == []
    page.find("#text").send_keys(Keys.BACKSPACE)
    wait_until(lambda: page.texts("#error") == ["the server does not answer"])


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
