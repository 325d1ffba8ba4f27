"""What a pixel sees at each projector column, for any set of patterns."""

from typing import NamedTuple

import cv2
import numpy as np

from rpsp_ros.core.patterns.pattern import Pattern


class Optics(NamedTuple):
    """What happens to the patterns on their way to the camera."""

    gamma: float = 1.0
    blur: float = 1.0  # projector pixels along the lines, as a Gaussian's sigma
    across: float = np.inf  # the same across them; at infinity, only the mean over all lines is left


def pattern_light(pattern: Pattern, width: int, optics: Optics) -> np.ndarray:
    """(lines, width) float32, with one line unless the pattern varies both ways and some of that is left."""
    image = pattern.image / np.float32(255) if pattern.two_way and pattern.image is not None else None
    light = (
        pattern.profile(np.arange(width))[None].astype(np.float32) if image is None else image
    ) ** optics.gamma
    light = light * np.float32(pattern.brightness)
    if np.isinf(optics.across) or len(light) == 1:
        return cv2.GaussianBlur(light.mean(axis=0, keepdims=True), (0, 1), optics.blur)
    return cv2.GaussianBlur(light, (0, 0), optics.blur, sigmaY=optics.across)


def profiles(patterns: list[Pattern], width: int, optics: Optics) -> np.ndarray:
    """(N, width) float32, of patterns that are taken to vary one way."""
    return np.array(
        [pattern_light(pattern, width, optics._replace(across=np.inf))[0] for pattern in patterns]
    )
