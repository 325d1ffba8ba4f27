"""The main function of every node executable."""

import faulthandler
import os
import signal
import sys
import tempfile
import threading
import traceback
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from rpsp_ros.core import InputError
from rpsp_ros.nodes.middleware.profile import large_messages
from rpsp_ros.nodes.middleware.segments import reclaim_segments, remove_own_segments

from .memory import reuse_large_blocks
from .parameters.arguments import CommandLine
from .parameters.unused import check_all_used
from .parent import CRASHED, REFUSED, launcher_pid
from .watch import Verdict, Watch
from .worker import refusal

_PATIENCE = 10.0  # seconds from a signal to the end of the process
_POLL = 0.2  # seconds after which a signal is seen at the latest


@contextmanager
def _ros(command_line: CommandLine) -> Iterator[None]:
    with tempfile.TemporaryDirectory(prefix="rpsp_ros-") as scratch:
        arguments = command_line.for_ros(Path(scratch))
        try:
            rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
        except RuntimeError as error:
            if type(error).__name__ == "UnknownROSArgsError":
                raise InputError(f"unknown ROS arguments {error}") from None
            raise InputError(str(error).split(", at ")[0]) from None
    try:
        yield
    finally:
        rclpy.try_shutdown()


@contextmanager
def _nodes(
    make_nodes: Callable[[], Iterable[Node]], command_line: CommandLine, inner: bool
) -> Iterator[list[Node]]:
    nodes: list[Node] = []
    try:
        with large_messages(inner) as warnings:
            for node in make_nodes():
                nodes.append(node)  # one by one, so that all are destroyed if a later one fails
        for warning in warnings + check_all_used(nodes, command_line.assignments):
            nodes[0].get_logger().warning(warning)
        yield nodes
    finally:
        for node in nodes:
            node.destroy_node()


def _spin(nodes: list[Node], watch: Watch, signalled: threading.Event) -> Verdict:
    executor = SingleThreadedExecutor()
    for node in nodes:
        executor.add_node(node)
    while not signalled.is_set():
        executor.spin_once(timeout_sec=_POLL)
        if (verdict := watch.check()) is Verdict.END:
            signal.raise_signal(signal.SIGTERM)
        if verdict is not Verdict.GO_ON:
            return verdict
    return Verdict.END


def _catch_signals() -> threading.Event:
    signalled = threading.Event()

    def on_signal(*_: object) -> None:
        if not signalled.is_set():  # this timer works even while the middleware hangs with the GIL
            faulthandler.dump_traceback_later(_PATIENCE, exit=True)
            signalled.set()

    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            signal.signal(number, on_signal)
    return signalled


def _leave(code: int) -> int:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)  # a launch system repeats the terminal's Ctrl-C
    reclaim_segments()
    remove_own_segments()
    if threading.active_count() > 1:
        # A stage may be deep in the compiler: not worth waiting for, and not safe to finalise under.
        with suppress(OSError):
            sys.stdout.flush()
        os._exit(code)
    return code


def run(
    make_nodes: Callable[[], Iterable[Node]],
    restart: bool = True,
    names: Sequence[str] = (),
    inner: bool = False,
) -> int:
    """Spins the nodes until a signal comes. InputError, at the start or in a callback, gives exit code 1.

    A process that the middleware has cut off starts anew. One that would lose a user's work by it, such as
    a calibration or a recording, passes `restart=False` and only reports it. `names` is for several nodes.
    An `inner` one only feeds the next stage, and needs less of the middleware's memory.
    """
    name = Path(sys.argv[0]).name
    if {"-h", "--help"} & set(sys.argv[1:]):
        print(f"usage: {name} [--ros-args -p NAME:=VALUE ... --params-file FILE -r __ns:=/NAMESPACE]")
        print("docs/nodes.md and `ros2 param describe` explain the parameters.")
        return 0
    signalled, launcher = _catch_signals(), launcher_pid()
    reuse_large_blocks()
    reclaim_segments()
    try:
        command_line = CommandLine(sys.argv, names)
        with _ros(command_line), _nodes(make_nodes, command_line, inner) as nodes:
            verdict = _spin(nodes, Watch(nodes, launcher, restart), signalled)
        if verdict is Verdict.RESTART and not signalled.is_set():
            os.execv(sys.executable, [sys.executable, *sys.argv])
    except (InputError, OSError) as error:
        print(f"{name}: {refusal(error)}", file=sys.stderr, flush=True)
        return _leave(REFUSED)
    except Exception:
        traceback.print_exc()
        return _leave(CRASHED)
    return _leave(0)
