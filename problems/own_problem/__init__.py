"""The `problem` kind: a user's own function or `Problem`, as a case."""

from ._study import OwnStudy
