"""From the fitted turns to what has happened to the rig."""

from typing import NamedTuple

import numpy as np

from .turns import CAMERA, EVERYTHING, PAN, PROJECTOR, TILT_AND_ROLL, Fit, TurnFitter

# Rises in chi-square over the fit of all unknowns, which has up to four more of them.
_FITS = 20  # noise stays under this 1,999 times in 2,000
_REJECTED = 25  # five deviations
_AS_GOOD = 6  # what two more unknowns gain from noise, 19 times in 20
_KNOCKED = 1000  # thirty deviations; no calibration leaves as much
_FITS_SHARE = 0.005  # of the rival's rise; precise residuals also show the small errors that no turn explains


class Diagnosis(NamedTuple):
    unknowns: np.ndarray  # (7,) as in `turns`
    certain: bool  # whether the frames rule out that the other device has turned instead


def diagnose(fitter: TurnFitter) -> Diagnosis:
    """Where either device could be the cause, the projector gets the blame, as its turn spoils the points."""
    choices = (EVERYTHING, [PAN], TILT_AND_ROLL, CAMERA, TILT_AND_ROLL + PROJECTOR)
    best, pan, neither, camera, projector = map(fitter.fit, choices)

    def rise(fit: Fit, over: Fit = best) -> float:
        return fit.chi_square - over.chi_square

    if rise(neither) < _REJECTED:
        return Diagnosis(neither.unknowns, True)
    for suspect, rival in ((camera, projector), (projector, camera)):
        if rise(rival, suspect) > _REJECTED and rise(suspect) < max(_FITS, _FITS_SHARE * rise(rival)):
            return Diagnosis(suspect.unknowns, True)
    if rise(pan, camera) > _KNOCKED and rise(camera, projector) < _AS_GOOD and rise(camera) < _FITS:
        return Diagnosis(camera.unknowns, True)  # it has plainly tilted, and one knock is likelier than two
    either = min(rise(camera), rise(projector)) < _REJECTED and rise(projector, camera) < _REJECTED
    return Diagnosis(projector.unknowns if either else best.unknowns, False)
