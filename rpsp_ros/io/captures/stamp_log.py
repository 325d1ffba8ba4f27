"""frames.csv: each frame's stamp, for recordings in which frame i is not simply at i / frame_rate."""

from pathlib import Path

from rpsp_ros.io.text.tables import read_csv

STAMP_LOG = "frames.csv"
HEADER = "frame,stamp\n"
MAX_LOG_BYTES = 2**28


def stamp_row(index: int, stamp: float) -> str:
    """A row whose stamp reads back exactly."""
    return f"{index},{float(stamp)!r}\n"


def read_stamps(path: Path) -> dict[int, float]:
    """Stamps by frame index."""
    rows = read_csv(path, ("frame", "stamp"), limit=MAX_LOG_BYTES, growing=True)
    return {int(row["frame"]): row["stamp"] for row in rows}
