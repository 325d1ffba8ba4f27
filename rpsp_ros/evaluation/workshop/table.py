"""Every workshop case against its target."""

from rpsp_ros.core.kernels.threads import map_ahead
from rpsp_ros.evaluation.report import Section, Setup, millimetres, percent, table

from . import light_and_parts, rig_health
from .case import Case, Result, judge

CASES = (*light_and_parts.CASES, *rig_health.CASES)
_HEADER = ("case", "RMSE, mm", "kept", "outliers", "beyond sigma", "warns", "target", "missed")


def _row(case: Case, result: Result) -> list[str]:
    found = result.accuracy
    target = f"{case.rmse * 1e3:.2f} mm, {case.kept:.0%}" + ", or a warning" * bool(case.or_warns)
    shares = [percent(found.kept), percent(found.outliers, 2), percent(result.understated, 2)]
    warns, missed = "yes" if result.warning else "no", ", ".join(case.misses(result)) or "nothing"
    return [case.name, millimetres(found.rmse), *shares, warns, target, missed]


def run(setup: Setup) -> Section:
    cases = CASES[::4] if setup.quick else (*CASES, *rig_health.BOUNCE_CASES)
    return Section([table(_HEADER, map_ahead(lambda case: _row(case, judge(case.run(setup))), cases))])
