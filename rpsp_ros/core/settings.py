"""The scanner's settings. Each field's metadata is the one source of its help text and its limits."""

from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any

from .errors import InputError
from .reasons import KEEPABLE, REASON_NAMES, Reason
from .sequence import MAX_ORDER

_LEAST_MODULATION = 1.0  # grey levels; rounding to 8 bits distorts a weaker fringe
_PLAIN_MODULATION = 5.0  # grey levels, as the authors of I-BSC take it, for methods that measure no noise


def _setting(default: Any, description: str, **limits: Any) -> Any:
    return field(default=default, metadata={"description": description, **limits})


def _reasons_to_keep(given: object) -> str:
    text = " ".join(map(str, given)) if isinstance(given, tuple | list | set) else str(given)
    names, known = text.replace(",", " ").split(), [reason.label for reason in KEEPABLE]
    for name in names:
        if name not in known:
            why = "such pixels have no point to keep" if name in REASON_NAMES else "that is no reason"
            raise InputError(f"keep names {name[:40]!r}, but {why}; choose among {', '.join(known)}")
    return ",".join(name for name in known if name in names)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """How frames become clouds. The defaults suit most scenes."""

    method: str = _setting(
        "rpsp",
        "rpsp aligns the frames and corrects what remains; ibsc, pbsc and four-step take them as they are",
        choices=("rpsp", "ibsc", "pbsc", "four-step"),
    )
    order: int = _setting(4, "binomial order K; the phase comes from K + 4 fringes", range=(0, MAX_ORDER))
    stride: int = _setting(1, "frames between clouds when the cycle is fringes only", range=(1, 1000))
    flow: str = _setting("dis", "optical flow: OpenCV's DIS, or RAFT through torch", choices=("dis", "raft"))
    raft_weights: str = _setting("", "weights file for RAFT, torchvision's or the original authors'")
    raft_device: str = _setting("cpu", "torch device that runs RAFT, such as cpu or cuda:0")
    min_modulation: float = _setting(
        0.0,
        "weakest fringe amplitude that gives a point, in 8-bit grey levels; at 0, rpsp goes by the predicted "
        "error alone, and the other methods take 5",
        range=(0.0, 128.0),
    )
    max_sigma: float = _setting(
        0.001, "largest predicted error of a point that rpsp keeps, in metres", range=(0.00001, 1.0)
    )
    roi: tuple[int, int, int, int] = _setting(
        (0, 0, 0, 0), "region of the primary image as x, y, width, height; a size of 0 reaches the edge"
    )
    binning: int = _setting(1, "average this many pixels each way into one", range=(1, 4))
    keep: str = _setting(
        "",
        "keep the points that these reasons would drop, with commas between them: "
        + ", ".join(reason.label for reason in KEEPABLE),
    )

    def __post_init__(self) -> None:
        for item in fields(self):
            value, limits = getattr(self, item.name), item.metadata
            if "choices" in limits and value not in limits["choices"]:
                raise InputError(
                    f"{item.name} is {value!r}, and must be one of {', '.join(limits['choices'])}"
                )
            if "range" in limits:
                low, high = limits["range"]
                kind, noun = (Integral, "a whole number") if isinstance(low, int) else (Real, "a number")
                if not isinstance(value, kind) or not low <= value <= high:
                    raise InputError(f"{item.name} is {value!r}, and must be {noun} from {low:g} to {high:g}")
        if len(self.roi) != 4 or not all(isinstance(value, Integral) and value >= 0 for value in self.roi):
            raise InputError(f"roi is {list(self.roi)}, and must be four whole numbers: x, y, width, height")
        object.__setattr__(self, "roi", tuple(int(value) for value in self.roi))
        object.__setattr__(self, "keep", _reasons_to_keep(self.keep))

    def drops(self, reason: Reason) -> bool:
        """Whether the points that have this fault are to go."""
        return reason.label not in self.keep.split(",")

    @property
    def modulation_floor(self) -> float:
        """The weakest fringe amplitude that can give a point, in grey levels."""
        return self.min_modulation or (_LEAST_MODULATION if self.method == "rpsp" else _PLAIN_MODULATION)

    @property
    def window(self) -> int:
        """How many fringes give one phase map."""
        return 4 if self.method == "four-step" else self.order + 4
