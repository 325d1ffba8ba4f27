"""Ratings of matches turned into evidence: up to 1 for an order, 0 for nothing, and -1 against it.

A rating runs from 1, perfect, through 0, borderline, to -1 and below, wrong. It is NaN for an unseen patch.
"""

import numpy as np

_FULL_WEIGHT_PIXELS = 64  # in a smaller patch the samples lie so close that they repeat one another
VETO_PIXELS = 12  # a smaller patch can fail to match by noise alone


def rated_below(ratings: np.ndarray, sizes: np.ndarray, limit: float) -> np.ndarray:
    """The ratings (P, M) under the limit, of patches large enough to speak against an order."""
    return (ratings < limit) & (sizes >= VETO_PIXELS)[:, None]


def weigh(ratings: np.ndarray, sizes: np.ndarray, candidates: np.ndarray) -> np.ndarray:
    """Evidence (P, M), NaN where `candidates` is. Small patches say less."""
    evidence = np.fmax(ratings, 0) * np.minimum(sizes / _FULL_WEIGHT_PIXELS, 1).astype(np.float32)[:, None]
    evidence[rated_below(ratings, sizes, -1)] = -1
    evidence[np.isnan(candidates)] = np.nan
    return evidence.astype(np.float32, copy=False)
