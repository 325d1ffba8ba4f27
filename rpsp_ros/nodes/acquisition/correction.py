"""The service correct, which mends the rig from the board poses in a folder, and scans on with it."""

import threading
from concurrent.futures import Future
from itertools import count
from pathlib import Path
from typing import Any

import rpsp_ros.srv as srv
from rpsp_ros.core import InputError, Rig
from rpsp_ros.io import write_rig
from rpsp_ros.nodes.plumbing.services import serve
from rpsp_ros.nodes.sources.host import SourceHost
from rpsp_ros.nodes.sources.poses import requested_folder

Result = tuple[Rig, Path | None, str]  # the rig that was mended, the new one's file if any, and the report


def serve_correction(node: SourceHost) -> None:
    """The fit takes seconds, so it has a thread of its own, and scanning goes on meanwhile."""

    def begin(request: Any) -> "Future[Result]":
        done: Future[Result] = Future()
        arguments = (node.calibration.rig, requested_folder(request), done)
        threading.Thread(target=_work, args=arguments, name="correction", daemon=True).start()
        return done

    def finish(result: Result) -> str:
        before, path, report = result
        if path is None:
            return report
        if node.calibration.rig != before:
            raise InputError("the rig was changed meanwhile, so the correction was not applied; call again")
        node.parameters.set({"rig_file": str(path)})
        node.get_logger().info(report)
        return f"{report} Now scanning with {path}: give it as the rig at the next start too."

    serve(node, srv.Capture, "correct", begin, finish=finish)


def _work(rig: Rig, folder: Path, done: "Future[Result]") -> None:
    try:
        done.set_result(_correct(rig, folder))
    except Exception as error:  # else the caller would wait for ever
        done.set_exception(error if isinstance(error, InputError) else InputError(repr(error)))


def _correct(rig: Rig, folder: Path) -> Result:
    from rpsp_ros.calibration.correction import correct, report  # slow to import, and seldom needed

    correction = correct.correct(rig, folder)
    text = " ".join([*report.findings(correction), *(f"Warning: {w}." for w in report.warnings(correction))])
    if correction.rig == rig:
        return rig, None, text
    # An earlier correction may be some node's rig_file, so it is never replaced.
    names = (f"corrected-rig{f'-{number}' if number > 1 else ''}.yaml" for number in count(1))
    path = next(folder / name for name in names if not (folder / name).exists())
    write_rig(path, correction.rig)
    return rig, path, text
