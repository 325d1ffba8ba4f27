"""Checks the libraries, the middleware, USB, the projector, the cameras, the trigger and the cycle in turn,
names the first thing wrong with its remedy, and writes a report to send us. Stop the nodes first, and aim
the rig at a matt surface: the projector lights up for a few seconds."""

import argparse
import re
import shlex
import sys
import time
from collections.abc import Iterator
from contextlib import closing
from functools import cache, partial
from pathlib import Path
from typing import Any

# Nothing here may need NumPy or Numba, which may be what is broken.
from rpsp_ros.devices.doctor import machine
from rpsp_ros.devices.doctor.findings import Check, Fault, Finding, Skipped, examine

_MACHINE = {
    "libraries": machine.check_libraries,
    "middleware": machine.check_middleware,
    "usb": machine.check_usb,
}
_RIG = ("projector", "cameras", "trigger", "cycle")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--params", metavar="FILE", help="the nodes' parameter file (default: the paper's rig)"
    )
    parser.add_argument("--producer", metavar="FILE", help="the .cti file of the cameras' GenTL producer")
    parser.add_argument("--primary", metavar="SERIAL", help="the primary camera")
    parser.add_argument("--secondary", metavar="SERIAL", help="the secondary camera")
    parser.add_argument("--rig", metavar="FILE", help="a rig file, with which it also tries a cloud")
    parser.add_argument("--other-projector", action="store_true", help="something else shows the cycle")
    office = parser.add_argument_group("an office projector and video cameras, in place of a triggered rig")
    office.add_argument("--camera", action="append", metavar="DEVICE_OR_URL", help="as for rpsp scan")
    office.add_argument("--screen", type=int, metavar="N", help="the projector's screen")
    office.add_argument("--depth-range", default="0.3,1.0", metavar="NEAR,FAR", help="metres, for the cloud")
    checks = [*_MACHINE, *_RIG]
    parser.add_argument(
        "--skip", nargs="+", default=[], choices=checks, metavar="CHECK", help=", ".join(checks)
    )
    parser.add_argument("--out", metavar="FILE", type=Path, help="the report (default: rpsp-doctor-TIME.txt)")
    parser.add_argument("--force", action="store_true", help="overwrite an existing report")


def run(args: argparse.Namespace) -> int:
    path = args.out or Path(time.strftime("rpsp-doctor-%Y%m%d-%H%M%S.txt"))
    if path.exists() and not args.force:
        raise FileExistsError(f"{path}: exists; pass --force to overwrite it")
    path.parent.mkdir(parents=True, exist_ok=True)
    findings: list[Finding] = []
    for name, check in _checks(args, findings):
        findings.append(Finding(name, "skipped", "as asked") if name in args.skip else examine(name, check))
        print(findings[-1], flush=True)
    first = next((finding for finding in findings if finding.verdict == "FAILED"), None)
    verdict = (
        f"The first thing wrong: {first.summary}\nRemedy: {first.remedy}" if first else "Nothing is wrong."
    )
    print(f"\n{verdict}")
    path.write_text(_report(findings, verdict), encoding="utf-8", errors="replace")
    print(f"The report is in {path}.")
    return int(first is not None)


def _checks(args: argparse.Namespace, findings: list[Finding]) -> Iterator[tuple[str, Check]]:
    if args.camera:
        yield "libraries", _MACHINE["libraries"]
        if findings[0].verdict != "FAILED":
            yield from _office_checks(args)
        return
    yield from _MACHINE.items()
    rig_checks = cache(lambda: _rig_checks(args))

    def check(name: str) -> Iterator[str]:
        if findings[0].verdict == "FAILED":
            raise Skipped("needs the libraries")
        if isinstance(checks := rig_checks(), Fault):
            raise (
                Skipped("needs the settings") if any(f.remedy == checks.remedy for f in findings) else checks
            )
        return getattr(checks, name)()

    yield from ((name, partial(check, name)) for name in _RIG)


def _office_checks(args: argparse.Namespace) -> Iterator[tuple[str, Check]]:
    from rpsp_ros.devices.doctor.office import OfficeChecks
    from rpsp_ros.io import read_rig
    from rpsp_ros.io.values import numbers

    depth_range: Any = numbers(args.depth_range, "--depth-range")
    rig = read_rig(args.rig) if args.rig else None
    with closing(OfficeChecks(args.camera, args.screen, rig, depth_range)) as checks:
        yield from ((name, partial(checks.run, name)) for name in checks.NAMES)


def _rig_checks(args: argparse.Namespace) -> Any:
    """The checks, or the fault in their settings."""
    from rpsp_ros.core import InputError
    from rpsp_ros.devices.doctor.rig import RigChecks
    from rpsp_ros.devices.doctor.setup import read_setup

    given = {f"genicam.{name}": getattr(args, name) for name in ("producer", "primary", "secondary")}
    given |= {"rig_file": args.rig, "drive_projector": False if args.other_projector else None}
    try:
        return RigChecks(
            read_setup(args.params, {name: value for name, value in given.items() if value is not None})
        )
    except InputError as error:
        return Fault(str(error), "correct that file, which the nodes would refuse too")


def _report(findings: list[Finding], verdict: str) -> str:
    command = re.sub(r"(?<=://)[^/]*@", "", shlex.join(sys.argv[1:]))  # a stream's URL may hold a password
    parts = [f"rpsp {command}\n{time.strftime('%Y-%m-%d %H:%M:%S %z')}", verdict]
    for finding in findings:
        lines = [f"{finding.name}: {finding.verdict}: {finding.summary}", *finding.facts]
        parts.append("\n    ".join([*lines, f"remedy: {finding.remedy}"] if finding.remedy else lines))
    return "\n\n".join(parts) + "\n"
