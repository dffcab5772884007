"""The entry point of the `tensor-hiero` command."""

from tensor_hiero.commands.main import main

__all__ = ["main"]
