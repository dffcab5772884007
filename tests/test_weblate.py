"""Weblate's own LibreTranslate client against our server. The rest of Weblate is mocked."""

import importlib
import sys
from types import SimpleNamespace
from unittest.mock import MagicMock

import pytest
from support.serving import ENGLISH, JAPANESE, both_models, serving

# They need Weblate's database, or one of its ninety dependencies.
MOCKED = [
    "checks.utils", "lang.models", "machinery.forms", "utils.celery", "utils.errors",
    "utils.hash", "utils.similarity", "utils.site", "utils.version",
]  # fmt: skip


@pytest.fixture
def client_class(monkeypatch):
    pytest.importorskip("weblate", reason="pip install --no-deps weblate")
    settings = importlib.import_module("django.conf").settings
    if not settings.configured:
        settings.configure(USE_I18N=False)
    monkeypatch.setenv("no_proxy", "*")
    mock = MagicMock(USER_AGENT="Weblate/5", get_site_url=lambda: "https://weblate.example/")
    for name in MOCKED:
        monkeypatch.setitem(sys.modules, f"weblate.{name}", mock)
    return importlib.import_module("weblate.machinery.libretranslate").LibreTranslateTranslation


def test_its_form_is_saved_and_it_finds_a_regional_language(client_class, both_ways):
    codes = "source=[pt_BR,en]", "target=[en,pt_BR]"
    with serving(*both_models(both_ways), *codes, "api_key=secret") as server:
        client = client_class({"url": server.url, "key": "secret"})
        client.validate_settings()
        languages = (SimpleNamespace(code=code) for code in ("en", "pt_BR"))
        source, target = client.get_languages(*languages)
        found = client.download_multiple_translations(source, target, [(ENGLISH, None)])
        assert (target, found[ENGLISH][0]["text"]) == ("pt-BR", JAPANESE)
        with pytest.raises(Exception, match="Could not fetch translation: 403"):
            client_class({"url": server.url, "key": "wrong"}).validate_settings()
