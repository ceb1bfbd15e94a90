"""The command line."""

from ._app import main
from ._examples import write_example

__all__ = ["main", "write_example"]
