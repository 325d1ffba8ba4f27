"""What a stream has found in its last sets, for the stages to try first on the next.

A stage checks what it recalls against the new frames, and works it out afresh where that fails. So a set that
is lost or out of order costs only time. Outside `Memory.applied`, nothing is recalled and nothing is kept.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, Generic, TypeVar
from weakref import WeakKeyDictionary

# A change too small for any check to see must not last. So a finding ends with whichever limit comes first.
_MAX_AGE = 1.0  # seconds
_MAX_RECALLS = 16
Value = TypeVar("Value")


@dataclass
class _Entry:
    value: Any
    stamp: float
    recalls: int = 0


class Memory:
    """For one set at a time."""

    def __init__(self) -> None:
        self.entries: WeakKeyDictionary[Slot[Any], _Entry] = WeakKeyDictionary()
        self.stamp, self.needs_flow = 0.0, True

    @contextmanager
    def applied(self, stamp: float, needs_flow: bool = True) -> Iterator[None]:
        """To this thread's work on the set at `stamp`. A cloud's velocity `needs_flow`."""
        self.stamp, self.needs_flow = stamp, needs_flow
        token = _applied.set(self)
        try:
            yield
        finally:
            _applied.reset(token)


_applied: ContextVar[Memory | None] = ContextVar("memory", default=None)


def remembers() -> bool:
    return _applied.get() is not None


def needs_flow() -> bool:
    """Whether the optical flow must be measured even where the last set's motion explains the frames."""
    memory = _applied.get()
    return memory is None or memory.needs_flow


class Slot(Generic[Value]):
    """A stage's place in every memory, for one kind of finding."""

    def recall(self) -> Value | None:
        memory = _applied.get()
        if memory is None or (entry := memory.entries.get(self)) is None:
            return None
        entry.recalls += 1
        recent = abs(memory.stamp - entry.stamp) < _MAX_AGE and entry.recalls <= _MAX_RECALLS
        return entry.value if recent else None

    def keep(self, value: Value | None) -> None:
        """What was found afresh, or None if it is not worth trying again."""
        if memory := _applied.get():
            memory.entries[self] = _Entry(value, memory.stamp)
