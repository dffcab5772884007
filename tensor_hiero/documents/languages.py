"""The target language, as files declare it."""

import re
from functools import cache

from tensor_hiero.util.errors import InputError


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


def target_tag(given: str | None, of_model: str | None) -> str | None:
    """The user's code, or else the model's as files would have it: de for deu, and None for tgt."""
    if given is not None:
        if not re.fullmatch(r"[A-Za-z]{2,8}([-_@][A-Za-z0-9]{1,10})*", given):
            raise InputError(f"target={given} is not a language's code, such as gl or pt-BR")
        return given
    language, *rest = re.split("[-_]", str(of_model or ""))
    if (known := known_code(language)) is None or not all(map(str.isalnum, rest)):
        return None
    rest = [part.title() if len(part) == 4 else part.upper() for part in rest]
    return "-".join([language.lower() if len(language) == 2 else known, *rest])


def as_tag(language: str) -> str:
    """As HTML and XML spell it: pt-BR."""
    return language.replace("_", "-")


def as_locale(language: str) -> str:
    """As gettext spells it: pt_BR."""
    return language.replace("-", "_")
