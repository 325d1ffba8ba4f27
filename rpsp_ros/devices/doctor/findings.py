"""A check is a generator of facts for the report. It ends early with a Fault, or with Skipped."""

import traceback
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

Check = Callable[[], Iterable[str]]


class Fault(Exception):
    def __init__(self, what: str, remedy: str) -> None:
        super().__init__(what)
        self.remedy = remedy


class Skipped(Exception):
    """The check does not apply, for the reason given."""


class Caution(str):
    """A fact that does no harm yet, and that the user should see."""


@dataclass
class Finding:
    name: str
    verdict: str = "ok"  # or "skipped", or "FAILED"
    summary: str = ""
    remedy: str = ""
    facts: list[str] = field(default_factory=list)

    def __str__(self) -> str:
        cautions = [f"{'':20}note: {fact}" for fact in self.facts if isinstance(fact, Caution)]
        return "\n".join([f"{self.name:11}{self.verdict:9}{self.summary}".rstrip(), *cautions])


def examine(name: str, check: Check) -> Finding:
    """A check that passes is summed up by its last plain fact."""
    finding = Finding(name)
    try:
        for fact in check():
            finding.facts.append(fact)
            finding.summary = finding.summary if isinstance(fact, Caution) else fact
    except Skipped as reason:
        finding.verdict, finding.summary = "skipped", str(reason)
    except Fault as fault:
        finding.verdict, finding.summary, finding.remedy = "FAILED", str(fault), fault.remedy
    except Exception as error:  # the report is most needed where nobody foresaw the trouble
        finding.verdict, finding.summary, finding.remedy = "FAILED", repr(error), "send us the report"
        finding.facts.append(traceback.format_exc())
    return finding
