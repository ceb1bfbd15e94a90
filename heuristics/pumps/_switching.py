"""The rules on switching pumps, and the schedules that keep them.

A search chooses how many pumps of each group run in each step. Which ones is settled here.
"""

from typing import NamedTuple

import numpy as np

from ...sim import kernel

ON, WAIT, STARTS = range(3)  # a pump's record. It may not switch while it has steps to wait


class Switching(NamedTuple):
    """By scheduled pump, those of a group side by side. Times are in steps."""

    firsts: np.ndarray  # of each group, and then the number of pumps
    max_starts: np.ndarray
    min_on: np.ndarray
    min_off: np.ndarray
    in_order: bool  # a group's pumps always start in one order, as in Tasseff's (6.10)
    free_first_step: bool  # what runs at first was running already, as in (6.16)

    @property
    def sizes(self) -> np.ndarray:
        return np.diff(self.firsts)

    @property
    def neighbours(self) -> list[tuple[int, int]]:
        """Each pump, and the next in its group."""
        return [(pump - 1, pump) for pump in range(self.firsts[-1]) if pump not in self.firsts]

    def fresh(self, count: int) -> np.ndarray:
        return np.zeros((count, 3, self.firsts[-1]), np.int32)

    def follow(
        self, counts: np.ndarray, records: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The nearest counts that the rules allow, by design, step and group; and who runs.

        Given `records`, it goes on from them, and updates them.
        """
        allowed = np.array(counts, np.int16, order="C")
        running = np.empty((*allowed.shape[:2], self.firsts[-1]), bool)
        _follow(self, allowed, self.fresh(len(allowed)) if records is None else records, running)
        return allowed, running

    def counts(self, running: np.ndarray) -> np.ndarray:
        return np.add.reduceat(running.astype(np.int16), self.firsts[:-1], axis=-1)


@kernel
def _next_to_switch(rules: Switching, record: np.ndarray, group: int, start: bool) -> int:
    """Or -1. The one with fewest starts goes, so that as many as can be have starts left."""
    first, last, chosen = rules.firsts[group], rules.firsts[group + 1], -1
    for pump in range(first, last):
        if record[ON, pump] == start or record[WAIT, pump] > 0:
            continue
        if start and record[STARTS, pump] >= rules.max_starts[pump]:
            continue
        if rules.in_order and pump != first + record[ON, first:last].sum() - (not start):
            continue
        if chosen < 0 or record[STARTS, pump] < record[STARTS, chosen]:
            chosen = pump
    return chosen


@kernel
def _follow(rules: Switching, counts: np.ndarray, records: np.ndarray, running: np.ndarray) -> None:
    for design in range(len(counts)):
        record = records[design]
        for step in range(counts.shape[1]):
            # Waits count down for ever, so they are all zero only before the first step.
            free = rules.free_first_step and not record[WAIT].any()
            for group in range(counts.shape[2]):
                count = record[ON, rules.firsts[group] : rules.firsts[group + 1]].sum()
                while count != counts[design, step, group]:
                    start = count < counts[design, step, group]
                    pump = _next_to_switch(rules, record, group, start)
                    if pump < 0:
                        break
                    record[ON, pump] = start
                    count += 1 if start else -1
                    if not free:
                        record[STARTS, pump] += start
                        record[WAIT, pump] = rules.min_on[pump] if start else rules.min_off[pump]
                counts[design, step, group] = count
            for pump in range(record.shape[1]):
                running[design, step, pump] = record[ON, pump]
                record[WAIT, pump] = record[WAIT, pump] - 1 or -1
