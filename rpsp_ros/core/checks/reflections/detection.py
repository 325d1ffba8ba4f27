"""Whether a scene has the gloss that mirrors fringes onto other surfaces. A matt scene pays for no more."""

import numpy as np

from rpsp_ros.core.patches.decision import Decision
from rpsp_ros.core.patches.labelling import Patches

from .baseline import fit_baseline, quadratic_terms

_MIN_RATING = 0.5  # a patch that is partly hidden matches worse, and differs in brightness for that reason
_MIN_GLOSS = 0.12  # logarithm of the views' ratio of brightness; a matt surface gives a quarter of it
_MIN_GLOSSY = 3  # patches; one highlight on one small part has nothing to mirror
_GROWTH = 1.25  # a highlight's patches vary by as much from set to set
_MIN_PATCHES = 18  # three to each term of the baseline


def glossy_patches(patches: Patches, decision: Decision, ratings: np.ndarray, gains: np.ndarray) -> int:
    """How many there are, or 0 if they are too few to matter.

    `gains` (P,) are the secondary camera's brightness over the primary's, NaN where they do not agree.
    """
    own = ratings[np.arange(len(gains)), decision.slots]
    usable = np.flatnonzero(decision.probes & (gains > 0) & (own > _MIN_RATING))
    if len(usable) < _MIN_PATCHES:
        return 0
    gloss = np.log(gains[usable])
    if np.sum(np.abs(gloss - gloss.mean()) > _MIN_GLOSS) < _MIN_GLOSSY:
        return 0
    terms = quadratic_terms(
        patches.samples[usable, 0, 0], patches.samples[usable, 1, 0], patches.labels.shape
    )
    vignetting = terms @ fit_baseline(terms, gloss)
    count = int(np.count_nonzero(np.abs(gloss - vignetting) > _MIN_GLOSS))
    return count if count >= _MIN_GLOSSY else 0


def same_gloss(count: int, earlier: int | None) -> bool:
    """Whether no glossy surface has come into view since an `earlier` count of `glossy_patches`."""
    return earlier is not None and count < _GROWTH * earlier + _MIN_GLOSSY
