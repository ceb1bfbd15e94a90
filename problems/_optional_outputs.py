"""A problem that leaves its further outputs out unless they are asked for."""

import copy
from typing import Self

from ..optim import Problem


class OptionalOutputs(Problem):
    _outputs = frozenset[str]()  # those that have been asked for

    def with_outputs(self, *names: str) -> Self:
        fuller = copy.copy(self)
        fuller._outputs = self._outputs.union(names)
        return fuller
