"""Serve translations over HTTP, to LibreTranslate's clients and on a page of its own.

tensor-hiero serve model=model port=5000
"""

from importlib.util import find_spec

from tensor_hiero.commands.config import Config
from tensor_hiero.serving.settings import ServeSettings
from tensor_hiero.util.errors import InputError
from tensor_hiero.util.typed import from_plain

_EXTRA = "babel", "python_multipart", "starlette", "turbohtml", "uvicorn"


def run(config: Config) -> int:
    if missing := [name for name in _EXTRA if find_spec(name) is None]:
        raise InputError(
            f"serve needs the extra [serve], and {missing[0]} is missing: in a clone of "
            "tensor-hiero, run pip install '.[serve]'"
        )
    from tensor_hiero.serving.server import serve

    serve(from_plain(ServeSettings, config))
    return 0
