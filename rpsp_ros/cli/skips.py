"""What a command passed over, and why, in a few lines however long the capture is."""

import re
import sys
from collections import Counter

from tqdm import tqdm

MAX_REASONS = 10


class Skips:
    """Counts reasons. Those that differ only in their numbers are one kind, shown by its first example."""

    def __init__(self, heading: str) -> None:
        self._heading = heading
        self._examples: dict[str, str] = {}
        self._counts: Counter[str] = Counter()

    def add(self, reason: str) -> None:
        """Counts one more."""
        kind = re.sub(r"\d+", "", reason)
        self._examples.setdefault(kind, reason)
        self._counts[kind] += 1

    def report(self) -> None:
        """Prints the count and the commonest reasons, if there are any."""
        if self._counts:
            print(f"{self._heading}: {self._counts.total()}", file=sys.stderr)
        for kind, count in self._counts.most_common(MAX_REASONS):
            more = f" (and {count - 1} more like it)" if count > 1 else ""
            print(f"  {self._examples[kind]}{more}", file=sys.stderr)


def tell(message: str) -> None:
    """On standard error, above any progress bar."""
    tqdm.write(message, file=sys.stderr)
