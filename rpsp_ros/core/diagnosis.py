"""The one place that turns reasons and findings into words. Nothing that it says steers the computation."""

import numpy as np

from .reasons import Fault, Finding, Findings, Reason, Witnessed

FEW_POINTS = 64  # fewer are more likely chance matches than a surface
_NOTABLE = 0.05  # share of the pixels; highlights and the rims of fast things stay under it
_MUCH_DROPPED = 0.2  # share of the lit pixels; depth edges and occlusions take less from an ordinary scene
_NEARLY_ALL = 0.85  # share of the lit pixels
_LEAST_LIT = 0.002  # share of the pixels; fewer are hot pixels and glints
_STRONG_FLICKER = 0.5  # share of the fringes' amplitude; beyond it, the removal begins to fail

# What each reason means, and what helps.
EXPLANATIONS: dict[Reason, tuple[str, str]] = {
    Reason.POINT: ("they have a point", ""),
    Reason.UNLIT: ("the patterns do not show on them", "they lie in shadow, or reflect no light"),
    Reason.SATURATED: ("they are saturated", "shorten the exposure"),
    Reason.NOISY: (
        "they are too dark for max_sigma or min_modulation",
        "expose longer, brighten the projector, or allow more noise",
    ),
    Reason.OUT_OF_RANGE: ("they lie beyond depth_range", "widen it if you need them"),
    Reason.TOO_FAST: ("they move too fast", "raise the frame rate, or lengthen the period"),
    Reason.EDGE: ("they lie at depth edges, where a pixel sees two surfaces", "check the focus"),
    Reason.MISFIT: (
        "their brightness does not follow the patterns",
        "outlines, shadows and highlights that pass over a pixel do that",
    ),
    Reason.AMBIGUOUS: (
        "their fringe order is in doubt",
        "they lie beyond depth_range, are hidden from the secondary camera, or their codes cannot be read",
    ),
    Reason.HIDDEN: ("they are hidden from the secondary camera", "bring the cameras closer together"),
    Reason.REFLECTION: ("light that bounces between surfaces bends their fringes", "cover shiny walls"),
    Reason.SPECK: ("they form specks that join no surface", "add light"),
    Reason.LEFT_VIEW: ("they were outside the image in some of the frames", ""),
    Reason.WITHHELD: ("the whole set cannot be trusted", "its message says why"),
    Reason.CROPPED: ("they lie outside the crop box", ""),
}

_CHECK = "check depth_range and the period, that no frame is missing and no camera swapped, or calibrate"
_RECALIBRATE = "calibrate again, or run rpsp correct on one board pose"
_BY_EXAMPLE = "name the images that the projector showed with `patterns: FOLDER`"
ADD_A_CODE = (
    "use a cycle that has a code (a Gray code, several frequencies, or a speckle whose image is given), "
    "or add a secondary camera"
)
_FOLDED = (
    "a surface runs through more than depth_range, so one camera cannot tell which part is in it; "
    f"{ADD_A_CODE}"
)
_DISAGREEMENT = (
    "the cameras and the projector disagree on depth by {size:.1f} mm, and the points may be as far off; "
    "check the period, that the desktop does not scale the patterns and that no frame is missing, then "
    f"{_RECALIBRATE}"
)
_WORDS = {
    Fault.OUT_OF_STEP: (
        "the frames do not follow the cycle: one is missing or out of order, or the scene jumped"
    ),
    Fault.SAME_IMAGES: "the primary and the secondary images are the same",
    Fault.MIRRORED: (
        "the patterns run the wrong way: the frames are out of order, `cycle` reverses their shift "
        "direction, the projector mirrors its images, or the scene moves far too fast. A wrong guess moves "
        f"the cloud by centimetres, so {_BY_EXAMPLE}"
    ),
    Fault.TOO_FAST: "the scene moves beyond the method's speed limit",
    Fault.OTHER_STEPS: (
        f"the fringes repeat every {{size:.0f}} frames, and `cycle` says every 4; {_BY_EXAMPLE}, or write "
        "`fringes steps={size:.0f}` in `cycle`"
    ),
    Fault.DOUBLED: "the frames do not follow the cycle: two of them show the same stripes",
    Fault.UNREADABLE: (
        "the patterns cannot be read: they are finer than the pixels (lower binning), a frame is missing or "
        "out of order, the images are blurred, or the scene moves too fast"
    ),
    Fault.CONTRADICTED: (
        "the codes contradict each other or the fringes: a frame is missing or out of order, the patterns "
        "are not those that the projector showed, or the scene moves too fast"
    ),
    Fault.NO_AGREEMENT: f"{{views}} agree on nothing; {_CHECK}",
    Fault.STEP_OFF: f"{{views}} agree best on fringes that are a step off; {_CHECK}",
    Fault.STRIPS: f"{{views}} agree on only strips of the surface; {_CHECK}",
    Fault.OTHER_DEPTH: f"{{views}} see their textures line up at another depth than their fringes; {_CHECK}",
    Fault.DRIFT: f"{{views}} drift apart across the fringes; {_CHECK}",
    Fault.FAR_DISAGREEMENT: _DISAGREEMENT,
    Fault.ALL_FOLDED: _FOLDED,
    Fault.SECONDARY_DARK: (
        "the secondary camera sees no patterns; check its exposure, and that it faces the scene"
    ),
    Fault.ALONG_BASELINE: (
        "the fringes run along the line between the cameras, so they carry no depth; turn them by 90 "
        "degrees: "
        "show patterns that vary along the projector's {axis}"
    ),
    Fault.SHORT_CODE: (
        "the patterns repeat every {size:.0f} projector pixels, and depth_range spans {limit:.0f}; add a "
        "coarser frequency or Gray frame"
    ),
    Fault.NO_MATCHES: "the cameras agree on nothing; check the rig, and that the secondary faces the scene",
    Fault.SHORT_PERIOD: (
        "part of the scene moves at a speed at which the fringes seem to stand still on it or to flip; a "
        "period of {size:.0f} projector pixels or more avoids that"
    ),
    Fault.FLICKER: (
        "the light flickers, and what cannot be taken out of these patterns ripples the depth; shade the "
        "scene, or use the default cycle"
    ),
    Fault.GAMMA: (
        "the fringes are not sinusoids, which ripples the depth of three steps; most of it is taken out, and "
        "rpsp gamma and rpsp response measure what the rig needs for the rest"
    ),
    Fault.LAG: (
        "camera and projector are out of step: {size:.0%} of each exposure shows another pattern, "
        "which shifts "
        "the depth; change the trigger's delay, or shorten the exposure"
    ),
    Fault.TAKEN_AS_STILL: "these patterns are read by correlation, which takes the scene as still",
    Fault.CAMERA_TURNED: (
        "the secondary camera's image lies {size:.1f} pixels off its calibration, which was allowed for; "
        f"fasten the camera and {_RECALIBRATE}"
    ),
    Fault.PROJECTOR_MENDED: (
        "the projector has turned since its calibration, which would put the points {size:.1f} mm off; the "
        f"two cameras have corrected them, but {_RECALIBRATE}"
    ),
    Fault.DISAGREEMENT: _DISAGREEMENT,
    Fault.UNCONFIRMED: (
        "the secondary camera sees the patterns far from where the rig puts them, so the points may be "
        "centimetres off; check that the desktop does not scale the patterns, and calibrate again"
    ),
    Fault.SPECKLE_TURNED: (
        "the speckle lies {size:.1f} degrees off along the fringes, so the camera or the projector has "
        "turned, and the points may be millimetres off; calibrate again"
    ),
    Fault.UNVERIFIED: (
        "with one camera and no code, anything lit that lies wholly outside depth_range appears inside it; "
        f"keep such things out of view, {ADD_A_CODE}"
    ),
    Fault.FOLDED: _FOLDED,
    Fault.REPEATING_CODES: (
        "the codes repeat every {size:.0f} projector pixels, so a surface outside depth_range can appear "
        "inside it; add a coarser frequency or Gray frame"
    ),
}
_FAST = "motion is near the method's speed limit or beyond it, where points are dropped"
_SATURATED = "part of the image is saturated, so points are dropped; shorten the exposure"
_REFLECTIONS = (
    "light that bounces between surfaces bends the fringes, and the points that it spoils are dropped"
)


def join_warnings(*warnings: str) -> str:
    """All that are not empty, so that none hides another."""
    return ". Also, ".join(dict.fromkeys(filter(None, warnings)))


def explain(reason: Reason) -> str:
    return "; ".join(filter(None, EXPLANATIONS[reason]))


def describe(finding: Finding) -> str:
    views = "the camera and the speckle image" if finding.by is Witnessed.SPECKLE_IMAGE else "the cameras"
    axis = "columns" if finding.size else "rows"
    words = _WORDS[finding.fault].format(size=finding.size, limit=finding.limit, views=views, axis=axis)
    return f"in the secondary camera, {words}" if finding.by is Witnessed.SECONDARY else words


def first_problem(findings: Findings) -> str:
    """The earliest fatal finding. Later ones mostly follow from it."""
    return next((describe(finding) for finding in findings if finding.fatal), "")


def reason_shares(reasons: np.ndarray) -> np.ndarray:
    """The share of the pixels that has each Reason."""
    return np.bincount(reasons.ravel(), minlength=len(Reason)) / max(reasons.size, 1)


def _lit_share(shares: np.ndarray) -> float:
    return float(1 - shares[Reason.UNLIT] - shares[Reason.LEFT_VIEW])


def _too_dark(shares: np.ndarray, findings: Findings) -> bool:
    """The few pixels that are left then fail every later check, which says nothing of the rig."""
    if any(finding.fault is Fault.OUT_OF_STEP for finding in findings):
        return False  # only bright pixels show that, and their misfit then passes for noise
    return bool(shares[Reason.NOISY] > _NEARLY_ALL * max(_lit_share(shares), _LEAST_LIT))


def _main_loss(shares: np.ndarray, told: list[Reason]) -> tuple[Reason, float]:
    """The commonest reason among the lit pixels, and the share of all that was lost, both beside those
    `told`.
    """
    lost = shares.copy()
    lost[[Reason.POINT, Reason.UNLIT, Reason.LEFT_VIEW, *told]] = 0
    return Reason(int(lost.argmax())), float(lost.sum())


def warning(findings: Findings, shares: np.ndarray, fast_share: float, flicker: float) -> str:
    """What a user should hear of a cloud whose pixels have the reasons in these `shares`."""
    notable = {
        Reason.TOO_FAST: _FAST if fast_share > _NOTABLE else "",
        Reason.SATURATED: _SATURATED if shares[Reason.SATURATED] > _NOTABLE else "",
        Reason.REFLECTION: _REFLECTIONS if shares[Reason.REFLECTION] > _NOTABLE * _lit_share(shares) else "",
    }
    reason, lost = _main_loss(shares, [reason for reason, words in notable.items() if words])
    loss = ""
    if (shares[Reason.POINT] or _too_dark(shares, findings)) and lost > _MUCH_DROPPED * _lit_share(shares):
        cause = explain(reason)
        if flicker > _STRONG_FLICKER and reason in (Reason.NOISY, Reason.MISFIT):
            cause = "the room's light flickers too strongly; shade the scene, or brighten the projector"
        loss = f"{lost / _lit_share(shares):.0%} of the lit pixels have no point, mostly because {cause}"
    return join_warnings(*(describe(item) for item in findings if not item.fatal), *notable.values(), loss)


def problem(
    findings: Findings, shares: np.ndarray, fast_share: float, depth_range: tuple[float, float]
) -> str:
    """Why a set gives no cloud. `shares` are the reasons before any pixel was withheld."""
    if shares[Reason.SATURATED] > 0.5:
        return "the images are saturated; shorten the exposure or dim the projector"
    if _lit_share(shares) < _LEAST_LIT:
        return "the images are dark or show no fringes; check that the projector is on, and expose longer"
    if (fatal := first_problem(findings)) and not _too_dark(shares, findings):
        return fatal
    reason = _main_loss(shares, [])[0]
    if reason is Reason.TOO_FAST or fast_share > 0.5:
        return _FAST
    if reason is Reason.OUT_OF_RANGE:
        return f"nothing was measured within depth_range {list(depth_range)}"
    if reason in (Reason.MISFIT, Reason.EDGE, Reason.SPECK):
        return _WORDS[Fault.UNREADABLE]
    return f"the lit pixels have no point, mostly because {explain(reason)}"
