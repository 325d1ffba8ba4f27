"""Opens a page in the browser on which to look at the clouds, aim and focus, understand holes, tune and
calibrate.
It shows a capture, a film or a bag, a camera as in rpsp scan, a running ROS sensor, or else the simulator.
"""

import argparse
import os
import sys
import threading
import webbrowser
from contextlib import ExitStack, closing, suppress
from importlib import import_module
from pathlib import Path

from rpsp_ros.cli.office import add_equipment, add_scanning, equipment
from rpsp_ros.cli.skips import tell
from rpsp_ros.core.errors import InputError
from rpsp_ros.core.settings import Settings
from rpsp_ros.io.extras import require
from rpsp_ros.io.rigs.rig_file import read_rig
from rpsp_ros.simulation.defaults import default_rig
from rpsp_ros.viewer.cameras import CameraSource
from rpsp_ros.viewer.page import Page
from rpsp_ros.viewer.recordings import RecordingSource
from rpsp_ros.viewer.server import is_loopback
from rpsp_ros.viewer.session import Session
from rpsp_ros.viewer.simulated import SimulatedSource
from rpsp_ros.viewer.source import ViewSource

from . import options

_USUAL_RANGE = (0.4, 0.8)  # metres; the page can change it


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_capture(parser, required=False)
    parser.add_argument(
        "--ros", nargs="?", const="/rpsp", metavar="NAMESPACE", help="a running sensor (default: /rpsp)"
    )
    parser.add_argument(
        "--scene", default="demo", help="for the simulator, as in rpsp simulate (default: demo)"
    )
    parser.add_argument(
        "--out",
        type=Path,
        default="out/view",
        metavar="DIR",
        help="the only folder that the page writes to (default: %(default)s)",
    )
    parser.add_argument(
        "--port", type=int, default=8080, metavar="N", help="0 takes a free one (default: %(default)s)"
    )
    parser.add_argument("--host", default="127.0.0.1", help="the address to listen on (default: %(default)s)")
    parser.add_argument("--no-browser", action="store_true", help="only print the page's address")
    add_equipment(parser)
    add_scanning(parser)
    options.add_settings(parser)


def run(args: argparse.Namespace) -> int:
    require("viser", "view")
    if sum(map(bool, (args.capture, args.camera, args.ros))) > 1:
        raise InputError("give only one of CAPTURE, --camera and --ros")
    if args.out.exists() and not args.out.is_dir():
        raise InputError(f"{args.out}: is a file, and must be a folder")
    if not is_loopback(args.host):
        tell(
            f"warning: anyone who can reach {args.host} sees the cameras, and can change the sensor and "
            f"write to {args.out}"
        )
    with ExitStack() as stack:
        source = _source(args, stack)
        stack.callback(source.close)
        if args.depth_range and not args.ros:
            source.configure(source.settings, args.depth_range)
        page = stack.enter_context(closing(Page(Session(source, args.out), args.host, args.port)))
        host = {"0.0.0.0": "127.0.0.1", "::": "[::1]"}.get(
            args.host, f"[{args.host}]" if ":" in args.host else args.host
        )
        print(f"The page is at {(address := f'http://{host}:{page.port}/')}  Ctrl-C ends it.", flush=True)
        # Without a desktop, a text browser would take the terminal; and a window would cover the patterns.
        if (
            not (args.no_browser or args.camera)
            and sys.stdout.isatty()
            and {"DISPLAY", "WAYLAND_DISPLAY"} & set(os.environ)
        ):
            webbrowser.open(address)
        with suppress(KeyboardInterrupt):
            threading.Event().wait()
    return 0


def _source(args: argparse.Namespace, stack: ExitStack) -> ViewSource:
    if args.capture:
        capture = options.capture_from(args)
        return RecordingSource(
            args.capture, capture, options.settings_from(args, capture.sequence, capture.frame_count)
        )
    if args.ros:
        try:
            return import_module("rpsp_ros.nodes.viewing").RosSource(args.ros)  # type: ignore[no-any-return]
        except ImportError as error:
            raise InputError(
                f"--ros needs ROS 2 and this package's messages ({error}); source your workspace"
            ) from None
    rig, settings = read_rig(args.rig) if args.rig else None, Settings(**options.given_settings(args))
    if not args.camera:
        return SimulatedSource(args.scene, rig or default_rig(), settings)
    args.depth_range = args.depth_range or (None if args.sequence else _USUAL_RANGE)
    cameras, screen, sequence = stack.enter_context(equipment(args, rig))
    return CameraSource(cameras, screen, rig, sequence, settings)
