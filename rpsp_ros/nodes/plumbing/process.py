"""The main function of every node executable."""

import faulthandler
import os
import signal
import sys
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from rpsp_ros.core import InputError

from .arguments import tolerant_arguments
from .hearing import Hearing
from .memory import reuse_large_blocks
from .parameters import report_misspelt
from .transport import large_messages

_DEAF = "this process's port in /dev/shm was removed, so no message or call from this machine reaches it"
_PATIENCE = 10.0  # seconds from a signal to the end of the process


@contextmanager
def _ros() -> Iterator[None]:
    with tempfile.TemporaryDirectory(prefix="rpsp_ros-") as scratch:
        arguments = tolerant_arguments(sys.argv, Path(scratch))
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


def _spin(make_nodes: Callable[[], Iterable[Node]], signals: list[int], restart: bool) -> None:
    """Until a signal comes or, with `restart`, until no message can reach the process any more."""
    nodes: list[Node] = []
    executor = SingleThreadedExecutor()
    try:
        with large_messages():
            for node in make_nodes():
                nodes.append(node)
                executor.add_node(node)
        report_misspelt(nodes)
        hearing = Hearing()
        while not signals:
            executor.spin_once(timeout_sec=0.2)
            if hearing.lost():
                outcome = "restarting" if restart else "restart it"
                nodes[0].get_logger().error(f"{_DEAF}: {outcome}", once=True)
                if restart:
                    return
    finally:
        for node in nodes:
            node.destroy_node()
        executor.shutdown(timeout_sec=0)


def run(make_nodes: Callable[[], Iterable[Node]], restart: bool = True) -> int:
    """Spins the nodes until a signal comes. InputError, at the start or in a callback, gives exit code 1.

    A process that the middleware has cut off starts anew. One that would lose a user's work by it, such as
    a calibration or a recording, passes `restart=False` and only reports it.
    """
    name = Path(sys.argv[0]).name
    if {"-h", "--help"} & set(sys.argv[1:]):
        print(f"usage: {name} [--ros-args -p NAME:=VALUE ... --params-file FILE -r __ns:=/NAMESPACE]")
        print("docs/nodes.md and `ros2 param describe` explain the parameters.")
        return 0
    signals: list[int] = []

    def on_signal(number: int, _: object) -> None:
        if not signals:  # this timer works even while the middleware hangs with the interpreter's lock
            faulthandler.dump_traceback_later(_PATIENCE, exit=True)
        signals.append(number)

    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            signal.signal(number, on_signal)
    reuse_large_blocks()
    code = 0
    try:
        with _ros():
            _spin(make_nodes, signals, restart)
        if not signals:
            os.execv(sys.executable, [sys.executable, *sys.argv])
    except InputError as error:
        print(f"{name}: {error}", file=sys.stderr, flush=True)
        code = 1
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)  # a launch system repeats the terminal's Ctrl-C
    if threading.active_count() > 1:
        # A stage may be deep in the compiler: not worth waiting for, and not safe to finalise under.
        sys.stdout.flush()
        os._exit(code)
    return code
