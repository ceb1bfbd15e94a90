"""Changes of pipe size, guided by the head that each would lose or win at its peak flow."""

import numpy as np

from ...optim import Stateful
from ._layouts import OUTLET, last_pipes
from ._sizing import AdaptiveSizing, Profile, full_flow

_SLIGHT_LOSS = 0.05  # m of head: smaller losses are all as good as none
_TRIES = 8


class Resizer(Stateful):
    """Pipes that end at the same outfall make a branch. No water passes between branches, so
    one simulation can try a different change in each."""

    state_keys = "flow blame"

    def __init__(self, adaptive_sizing: AdaptiveSizing, manning: float) -> None:
        self.sizing = sizing = adaptive_sizing
        self.layout = sizing.layout
        self.branch = np.unique(last_pipes(self.layout), return_inverse=True)[1]
        self.branches = int(self.branch.max()) + 1
        self.flow = np.zeros(sizing.pipes)  # the peaks of a design like those being changed
        self.blame = np.zeros(sizing.pipes)  # how often shrinking each pipe has failed
        self._below = self.layout.outgoing[self.layout.target]
        self._catalogue = sizing.standards.catalogue
        self._resistance = full_flow(self._catalogue.diameter, 1.0, manning) ** -2

    def by_branch(self, by_pipe: np.ndarray) -> np.ndarray:
        return np.bincount(self.branch, by_pipe, self.branches)

    def profile(self, size: np.ndarray) -> Profile:
        return self.sizing.decode(self.sizing.encode(size))

    def enlarged(self, size: np.ndarray, troubled: np.ndarray, reach: int) -> np.ndarray:
        """One size more for the `reach` pipes at or below each troubled one that win the most
        head for their price."""
        head, price = self._step(size, size + 1)
        gain, grown = head / price, np.zeros(len(size), bool)
        for pipe in np.flatnonzero(troubled).tolist():
            path = [pipe]
            while self._below[path[-1]] != OUTLET:
                path.append(self._below[path[-1]])
            grown[np.array(path)[np.argsort(-gain[path], kind="stable")[:reach]]] = True
        return self.profile(np.minimum(size + grown, len(self._resistance) - 1)).size

    def trimmed(self, size: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """In each branch where one is found, a random change that costs less and is no more too
        deep, or that is less too deep."""
        now, trial = self.profile(size), size.copy()
        cost, too_deep = self.by_branch(now.cost), self.by_branch(now.too_deep)
        wanting = np.ones(self.branches, bool)
        for _ in range(_TRIES):
            new = self.profile(self._changed(size, rng))
            deeper = self.by_branch(new.too_deep) - too_deep
            found = wanting & ((deeper < 0) | ((deeper == 0) & (self.by_branch(new.cost) < cost)))
            trial = np.where(found[self.branch], new.size, trial)
            wanting &= ~found
            if not wanting.any():
                break
        return trial

    def move(self, x: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """For any method: change the sizes in one branch of each design, or one lift station."""
        x, pipes = x.copy(), self.sizing.pipes
        for genes in x:
            size = self.sizing.decode(genes).size
            trial = self.trimmed(size, rng)
            changed = np.flatnonzero(trial != size)
            if self.sizing.standards.lifts and rng.random() < 0.3:
                gene = 2 * pipes + rng.integers(pipes)
                genes[gene] = 1 - genes[gene]
            elif len(changed):
                chosen = self.branch == self.branch[rng.choice(changed)]
                genes[:pipes] = np.where(chosen, trial, size)
        return x

    def _step(self, small: np.ndarray, large: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The friction head and the price between two sizes of each pipe."""
        small, large = np.maximum(small, 0), np.minimum(large, len(self._resistance) - 1)
        length, price = self.sizing.streets.length, self._catalogue.price
        head = length * self.flow**2 * (self._resistance[small] - self._resistance[large])
        return head, length * np.maximum(price[large] - price[small], 1e-3 * price[large] + 1e-9)

    def _changed(self, size: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Shrink some pipes in each branch, and now and then grow one to make up for them."""
        widest = np.zeros(len(size) + 1, np.int64)  # the last place takes what enters outlets
        np.maximum.at(widest, self._below, size)
        free = size > widest[:-1]
        head, price = self._step(size - 1, size)
        odds = free * price / (head + _SLIGHT_LOSS) / (1 + self.blame) ** 2
        counts = (self.by_branch(free) + 1) ** (rng.random(self.branches) ** 2)
        shrunk = self._draw(odds, counts.astype(int), rng)

        head, price = self._step(size, size + 1)
        odds = (size < len(self._resistance) - 1) * (head + _SLIGHT_LOSS / 10) / price
        grown = self._draw(odds, rng.random(self.branches) < 0.4, rng)
        return size - (shrunk & ~grown) + grown

    def _draw(self, odds: np.ndarray, counts: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """So many pipes of each branch, by their odds and without replacement."""
        order = np.lexsort((-odds / rng.standard_exponential(len(odds)), self.branch))
        branch = self.branch[order]
        drawn = np.empty(len(odds), bool)
        drawn[order] = np.arange(len(odds)) - np.searchsorted(branch, branch) < counts[branch]
        return drawn & (odds > 0)
