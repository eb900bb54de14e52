"""Messages filed by round and sender, so that order of arrival and duplicates cannot matter."""

from dataclasses import dataclass

import numpy as np

from orfnet.arrays import Array, Floats, Ints, Mask, State, all_valid, valid
from orfnet.maths.graphs import Neighbourhood
from orfnet.maths.mixing import Inbox

EMPTY, FILLED, REJECTED = 0, 1, 2


@dataclass(slots=True)
class Slot:
    """One round's messages, with a row per speaker."""

    table: Floats
    marks: Array


class Mailbox:
    def __init__(self, around: Neighbourhood, width: int, max_age: int) -> None:
        self._sources = around.sources
        self._own = slice(len(around.agents))
        self._shape = (len(around.speakers), width)
        self._max_age = max_age
        self._all_filled = bytes([FILLED]) * len(around.speakers)
        self._slots: dict[int, Slot] = {}

    def put(self, t: int, rows: slice | Ints, messages: Floats, sent: Mask | None = None) -> None:
        """File messages under their rows of the table. What is not a sane number is rejected."""
        slot = self.slot(t)
        if sent is None and all_valid(messages):
            slot.table[rows] = messages
            slot.marks[rows] = FILLED
            return
        sane = valid(messages).all(axis=1, keepdims=True)
        slot.table[rows] = np.where(sane, messages, 0.0)
        marks = np.where(sane.ravel(), FILLED, REJECTED)
        slot.marks[rows] = marks if sent is None else np.where(sent, marks, EMPTY)

    def reject(self, t: int, rows: slice | Ints) -> None:
        self.slot(t).marks[rows] = REJECTED

    def slot(self, t: int) -> Slot:
        if t not in self._slots:
            self._slots[t] = Slot(np.zeros(self._shape), np.zeros(self._shape[0], dtype=np.int8))
        return self._slots[t]

    def is_full(self, t: int) -> bool:
        return self.slot(t).marks.tobytes() == self._all_filled

    def holds(self, t: int, mark: int = FILLED) -> Mask:
        """Per link, whether the sender's message of round t bears the mark."""
        return np.equal(self.slot(t).marks, mark)[self._sources]

    def collect(self, t: int, ages: Array) -> Inbox:
        """Per link, the message of the given age. A negative age gives none."""
        messages = self.slot(t).table[self._sources]
        for age in set(ages[ages > 0].tolist()):
            messages[ages == age] = self.slot(t - age).table[self._sources[ages == age]]
        return Inbox(messages, ages >= 0)

    def finish(self, t: int) -> None:
        """Drop what is too old for any round after t."""
        for old in [old for old in self._slots if old <= t - self._max_age]:
            del self._slots[old]

    def snapshot(self, t: int) -> State:
        """These agents' own messages that round t may still mix."""
        if not self._max_age:
            return {}
        slots = [self.slot(old) for old in range(t - self._max_age, t)]
        return {
            "table": np.stack([slot.table[self._own] for slot in slots], axis=1),
            "marks": np.stack([slot.marks[self._own] for slot in slots], axis=1),
            "round": np.full(self._own.stop, t),
        }

    def restore(self, state: State) -> None:
        # Each agent has its own round, since the snapshot of one that was away is older.
        for row, t in enumerate(state.get("round", np.empty(0)).tolist()):
            for column, old in enumerate(range(t - self._max_age, t)):
                self.slot(old).table[row] = state["table"][row, column]
                self.slot(old).marks[row] = state["marks"][row, column]
