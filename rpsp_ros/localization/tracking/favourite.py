"""One part's location, from a tracker of every copy."""

from .location import Copy, Location
from .track import LOYALTY


class Favourite:
    """Stays with one copy of the first model. When that is lost, it says so before it takes the best left."""

    def __init__(self) -> None:
        self._last: Copy | None = None
        self._loss = ""  # its reason, once it has been reported

    def among(self, stamp: float, copies: list[Copy], lost: list[Copy], reason: str) -> Location:
        """`copies` are ranked, and `reason` says why there are no more."""
        last = self._last
        if last is not None and not any(copy.id == last.id for copy in copies):
            if not self._loss or 0 < stamp - last.stamp < LOYALTY:
                self._loss = self._loss or next((copy.reason for copy in lost if copy.id == last.id), reason)
                return Location(stamp, "lost", self._loss)
            last = None
        wanted = (copy for copy in copies if (copy.id == last.id if last else copy.model == 0))
        self._last, self._loss = next(wanted, None), ""
        return self._last or Location(stamp, "absent", reason)
