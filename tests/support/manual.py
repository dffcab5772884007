"""The manual's pages taken apart, and the keys that it has to explain."""

import re
from pathlib import Path

from omegaconf import OmegaConf

ROOT = Path(__file__).parents[2]
PAGES = sorted([*ROOT.glob("*.md"), *(ROOT / "docs").rglob("*.md")])
# These groups only set the keys of others.
_COMPOSED = {"experiment", "preset", "system", "anchors"}
SETTINGS = [
    file
    for file in sorted((ROOT / "conf").rglob("*.yaml"))
    if file.parent.name not in _COMPOSED and file.parent.parent != ROOT / "conf" / "hydra"
]


def keys_of(file):
    """Each key of a config file, as the names of its groups and then its own."""

    def leaves(node, path):
        for name, value in node.items():
            if name in ("defaults", "hydra", "method", "options"):
                continue
            if isinstance(value, dict) and value:
                yield from leaves(value, [*path, name])
            else:
                yield [*path, name]

    is_global = file.parent.name == "conf" or "@package _global_" in file.read_text("utf-8")
    content = OmegaConf.to_container(OmegaConf.load(file))
    return list(leaves(content, [] if is_global else [file.parent.name]))


def quotes(text, key):
    """Whether the text has the key as code, alone or with a value."""
    key = re.escape(key)
    return bool(re.search(rf"`([\w.]+\.)?{key}[`=]|^    tensor-hiero .* {key}=", text, re.M))


def sections(page):
    """Each heading, and its text down to the next heading of its level or above."""
    text = re.sub("```.*?```", "", page.read_text("utf-8"), flags=re.DOTALL)
    headings = list(re.finditer(r"^(#+) (.*)", text, re.MULTILINE))
    for place, heading in enumerate(headings):
        ends = [h.start() for h in headings[place + 1 :] if len(h[1]) <= len(heading[1])]
        yield heading[2], text[heading.start() : min(ends, default=None)]


def passages_about(owner):
    """The sections and rows that a command's or a group's name heads, or that open by using it."""
    spelled = re.escape(owner)
    for page in PAGES:
        for heading, text in sections(page):
            own = re.split(r"\n#+ ", text)[0]
            if re.search(rf"\b{spelled}s?\b", heading, re.IGNORECASE) or re.search(
                rf"tensor-hiero {spelled}\b|=\[{spelled}\]|`{spelled}` takes", own
            ):
                yield text
        rows = rf"^\| `{spelled}` \|.*|^\| .*every command.*"
        yield from re.findall(rows, page.read_text("utf-8"), re.MULTILINE)


def anchors(page):
    """As GitHub makes them from the headings."""
    return {re.sub(r"[^\w -]", "", name.lower()).replace(" ", "-") for name, _ in sections(page)}
