"""The target language, as files declare it."""

import re
from functools import cache


def check_language(declared: str | None, target: str | None) -> str | None:
    """Why a file that is for the `declared` language cannot be filled in `target`, if it cannot."""
    ours, theirs = known_code(target or ""), known_code(declared or "")
    if ours and theirs and ours != theirs:
        return (
            f"it is for the language {declared}, and the model translates into {target}. "
            f"To fill it all the same, give target={declared}"
        )
    return None


@cache
def known_code(tag: str) -> str | None:
    """The language of a tag or a locale, as in de for deu or de_AT, if Unicode's CLDR has it."""
    from babel import Locale
    from babel.core import get_global

    code = re.split("[-_@.]", tag.strip().lower())[0]
    code = get_global("language_aliases").get(code, code).partition("_")[0]
    code = "no" if code == "nb" else code
    return code if code in Locale("en").languages and code not in ("und", "mul") else None


def as_tag(language: str) -> str:
    """As HTML and XML spell it: pt-BR."""
    return language.replace("_", "-")


def as_locale(language: str) -> str:
    """As gettext spells it: pt_BR."""
    return language.replace("-", "_")
