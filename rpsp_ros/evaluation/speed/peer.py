"""The `fringes` package as a peer. It is no dependency, and is timed only where it is installed."""

import statistics
from functools import partial
from importlib.metadata import version
from importlib.util import find_spec

from rpsp_ros.core import Rig, Scanner
from rpsp_ros.evaluation.families import FAMILIES
from rpsp_ros.evaluation.report import Section, table
from rpsp_ros.simulation import Simulator, named_scene

from .timing import seconds, stream_seconds

_ROUNDS = 3
_PERIODS_ACROSS = [1, 8, 50]  # the image, as the first family has across the projector


def beside_fringes(rig: Rig, clouds: int) -> Section:
    """Three frequencies of four steps. The peer decodes its own ideal patterns, at our images' size."""
    if not find_spec("fringes"):
        return Section(["The `fringes` package is not installed, so it was not timed."])
    from fringes import Fringes

    peer = Fringes()
    peer.X, peer.Y = rig.primary.size
    peer.axes, peer.K = 1, len(_PERIODS_ACROSS)
    peer.N, peer.v = 4, _PERIODS_ACROSS
    decode, family = partial(peer.decode, peer.encode()), FAMILIES[0]
    sequence = family.sequence()
    frame_set = next(Simulator(named_scene("full"), family.true_rig(rig), sequence).frame_sets())
    scanner = Scanner(family.known_rig(rig), sequence)
    rounds = [
        (seconds(decode, 2), stream_seconds(scanner, [frame_set], clouds) / clouds)
        for _ in range(_ROUNDS + 1)
    ]
    theirs, ours = map(statistics.median, zip(*rounds[1:], strict=True))
    rows = [
        [f"`fringes` {version('fringes')}", str(peer.T), "projector columns", f"{1 / theirs:.1f}"],
        ["`Scanner.stream`", str(len(sequence.cycle)), "clouds of a moving wall", f"{1 / ours:.1f}"],
    ]
    return Section([table(["decoder", "frames", "result", "results a second"], rows)])
