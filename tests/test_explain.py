"""The page, as a browser shows it."""

import os
import shutil
import subprocess
from html.parser import HTMLParser

import pytest
from support.models import TINY, train_aligned, write

MARKUP = "<script>document.body.remove()</script><img/src=x>"


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


def rendered(path):
    browser = shutil.which("chromium") or shutil.which("google-chrome")
    if not browser:
        pytest.skip("there is no chromium or google-chrome on the path")
    quiet = ["gpu", "quic", "background-networking", "component-update", "sync"]
    command = [browser, "--headless", "--no-first-run", *(f"--disable-{each}" for each in quiet)]
    command += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command += [f"--user-data-dir={path.parent / 'profile'}", "--dump-dom", path.as_uri()]
    return subprocess.run(command, capture_output=True, text=True, check=True, timeout=120).stdout


@pytest.mark.parametrize(
    "view", [lambda path: path.read_text("utf-8"), rendered], ids=["file", "browser"]
)
def test_two_models_side_by_side_with_markup_as_text(run, tiny, tmp_path, view):
    train_aligned(tmp_path, TINY, "reordering=[lexicalized,linear_order]")
    source = write(tmp_path / "in", ["hon wo miru", "", f"{MARKUP} wo kau"])
    models = f"model=[{tiny / 'model'},{tmp_path / 'model'}]"
    assert run("explain", models, f"input={source}", f"output={tmp_path / 'page.html'}")[0] == 0

    page = Page(view(tmp_path / "page.html"))
    tags = [tag for tag, _ in page.tags]
    assert (tags.count("section"), tags.count("article")) == (3, 6)
    assert not {"script", "img", "link", "iframe"} & set(tags)
    assert page.tags.count(("td", {"class": "link"})) == 12
    shown = (
        f"buy the {MARKUP}",
        "see the book",
        "LanguageModel",
        "Runners-up",
        "linear_order",
        "miru wo hon",
    )
    assert [text for text in shown if text not in page.text] == []
