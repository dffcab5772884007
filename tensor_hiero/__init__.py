"""Hierarchical statistical machine translation as batched tensor programs.

These names are the Python interface. Every module below is internal.
"""

from typing import TYPE_CHECKING, Any

from tensor_hiero.util.errors import InputError

if TYPE_CHECKING:
    from tensor_hiero.align.interface import AlignedPair, Aligner
    from tensor_hiero.decoding.translator import Translation, Translator

__all__ = ["AlignedPair", "Aligner", "InputError", "Translation", "Translator"]


def __getattr__(name: str) -> Any:
    # Importing torch takes seconds, which `--help` should not wait for.
    if name in ("AlignedPair", "Aligner"):
        from tensor_hiero.align import interface

        return getattr(interface, name)
    if name in __all__:
        from tensor_hiero.decoding import translator

        return getattr(translator, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
