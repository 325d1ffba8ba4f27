"""How each stage tells of the lit pixels that it has dropped."""

import numpy as np

MUCH_DROPPED = 0.2  # of the lit pixels; depth edges and occlusions take less from an ordinary scene
NO_PHASE = "they lie at depth edges, or their brightness does not follow the fringes"


def is_much(dropped: np.ndarray, lit: np.ndarray) -> bool:
    return bool(dropped.sum() > MUCH_DROPPED * lit.sum())


def loss_sentence(dropped: np.ndarray, lit: np.ndarray, cause: str) -> str:
    return f"{dropped.sum() / lit.sum():.0%} of the lit pixels have no point, mostly because {cause}"
