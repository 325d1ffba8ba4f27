import threading
from pathlib import Path

from rpsp_ros.msg import AlignedFrames, PhaseMap

from rpsp_ros.core import InputError
from rpsp_ros.nodes.plumbing.worker import Worker
from rpsp_ros.nodes.trials.graph import FOUR_NODES
from rpsp_ros.nodes.trials.truth import judge_clouds


def test_a_bug_comes_with_its_traceback_and_bad_input_without():
    errors, refusals, bugs, done = [InputError("too dark"), KeyError("oops")], [], [], threading.Event()

    def step():
        if errors:
            raise errors.pop()
        done.set()

    worker = Worker("test", step, refusals.append, bugs.append)
    worker.start()
    assert done.wait(60)
    worker.close()
    assert refusals == ["too dark"]
    assert len(bugs) == 1 and "Traceback" in bugs[0] and "KeyError: 'oops'" in bugs[0]


def test_stages_share_memory_until_someone_else_reads_their_topic(run_graph, small_capture, small_simulator):
    graph, probe = run_graph(FOUR_NODES, {"source": small_capture, "loop": True, "speed": 0.2})
    verdicts = judge_clouds(probe, small_simulator.scene)
    shared = probe.collect(AlignedFrames, "phase_maps/_shared")
    probe.until(lambda: len(shared) > 3 and len(verdicts) > 3)
    assert sum(len(field.data) for field in shared[-1].fields) < 1000
    assert "memfd:rpsp_ros" in Path(f"/proc/{graph.processes['phase_node'].pid}/maps").read_text()

    whole, before = probe.collect(PhaseMap, "phase_maps"), len(verdicts)
    probe.until(lambda: len(whole) > 3 and len(verdicts) > before + 3)
    assert sum(len(field.data) for field in whole[-1].fields) > 10**6
    assert not [verdict for verdict in verdicts if verdict.wrong]
