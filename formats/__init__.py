"""Files in and out. Units and encodings stop here: all that lies below is SI."""

from ._errors import InputError

__all__ = ["InputError"]
