"""Guards a capture of fringes only against a frame that was removed before the rest were renumbered."""

from collections import deque
from collections.abc import Iterable, Iterator
from pathlib import Path

from rpsp_ros.core import Frame
from rpsp_ros.core.alignment.continuity import out_of_step

_WINDOW = 8


def until_out_of_step(items: Iterable[Frame | str], images: dict[int, Path]) -> Iterator[Frame | str]:
    """The frames up to the first break in their fringes. Nothing after it says which fringe a frame shows."""
    recent: deque[Frame] = deque(maxlen=_WINDOW)
    unchecked: list[Frame | str] = []
    for item in items:
        unchecked.append(item)
        if isinstance(item, Frame):
            recent.append(item)
            if len(recent) < _WINDOW:
                continue
            if out_of_step([frame.primary for frame in recent]):
                first = next(frame for frame in unchecked if isinstance(frame, Frame)).index
                yield (
                    f"{images[item.index]}: the fringes skip a step at this frame or just before it, so a "
                    f"frame is missing or out of order; frames {first} to {max(images)} are left out"
                )
                return
        else:
            recent.clear()
        yield from unchecked
        unchecked.clear()
    yield from unchecked
