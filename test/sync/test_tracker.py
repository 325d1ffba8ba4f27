from dataclasses import replace

import numpy as np
import pytest
from devices.fringe_scene import PAPER, RATE, SHAPE, SLIDING, number_of, shown, view
from hypothesis import given, settings
from hypothesis import strategies as st

from rpsp_ros.core import InputError, Settings
from rpsp_ros.core.frames import group_frames
from rpsp_ros.io import open_capture
from rpsp_ros.sync import CameraImage, CycleTracker

EPOCH = 1.8e9
CLOCKS = (12.3456, 12.5021)  # two cameras that were switched on together
FAULTS = ("lost", "doubled", "late", "stamped late", "lost unseen", "doubled unseen", "black", "burst")


def stream(sequence, numbers, faults=(), clocks=CLOCKS, seed=0, drift=5e-5):
    """Both cameras' pictures in order of arrival. `faults` holds (camera, frame number, kind)."""
    rng, pictures = np.random.default_rng(seed), []
    for camera, clock in enumerate(clocks):
        kinds = {number: kind for which, number, kind in faults if which == camera}
        slip = arrival = gone_until = 0
        for number in numbers:
            kind, image = kinds.get(number), shown(sequence, number, camera)
            arrival = max(arrival, EPOCH + number / RATE + rng.exponential(0.001))
            gone_until = number + 4 + number % 9 if kind == "burst" else gone_until
            slip -= kind == "lost unseen"  # the stamps close up, as when they come from a frame counter
            if kind in ("lost", "lost unseen") or number < gone_until:
                continue
            stamp = clock + (number + slip + (kind == "stamped late")) / RATE * (1 + drift)
            image = view("D", number, camera) if kind == "black" else image
            pictures.append((camera, CameraImage(stamp, arrival + (kind == "late") * 3.5 / RATE, image)))
            if kind in ("doubled", "doubled unseen"):
                slip += kind == "doubled unseen"
                pictures.append(
                    (camera, CameraImage(stamp + (kind == "doubled unseen") / RATE, arrival, image))
                )
    return sorted(pictures, key=lambda item: item[1].arrival)


def track(sequence, pictures, **options):
    tracker = CycleTracker(sequence, **options)
    frames = [
        frame for camera, picture in pictures for frame in tracker.add(camera, picture)
    ] + tracker.flush()
    return tracker, list(group_frames(frames, sequence, Settings(order=min(4, sequence.max_order))))


def true_starts(sequence, sets):
    """Each set's first frame, after checking that every image is the one that its index says."""
    starts = []
    for frame_set in sets:
        start = number_of(frame_set.frames[0].primary)
        for number, frame in enumerate(frame_set.frames, start):
            assert sequence.pattern(frame.index) == sequence.pattern(number)
            assert (frame.index - number) % len(sequence.cycle) == 0
            assert frame.primary is shown(sequence, number, 0)
            assert frame.secondary is None or frame.secondary is shown(sequence, number, 1)
        starts.append(start)
    assert starts == sorted(set(starts))
    return starts


def faults_within(first, last, kinds, most):
    fault = st.tuples(st.integers(0, 1), st.integers(first, last), st.sampled_from(kinds))
    return st.lists(fault, max_size=most, unique_by=lambda item: item[:2])


@pytest.mark.parametrize(
    "cycle",
    [
        PAPER.cycle,
        "F0 F1 F2 F3 S",
        "F0 F1 F2 F3 U",
        "F2 F3 U S U F0 F1",
        "U F3 F2 F1 F0 F3 U",
        "F0 F1 F2 F3 F0",
    ],
)
def test_finds_the_place_from_any_first_frame(cycle):
    sequence = replace(PAPER, cycle=cycle.split() if isinstance(cycle, str) else cycle)
    length = len(sequence.cycle)
    for first in range(length):
        tracker, sets = track(sequence, stream(sequence, range(first, first + 6 * length)))
        assert len(true_starts(sequence, sets)) >= 5
        assert (tracker.lost_frames, tracker.fault) == (0, "")


@settings(max_examples=20)
@given(faults_within(1, 200, FAULTS[:3], 12), st.integers(0, 99))
def test_a_lost_doubled_or_late_frame_costs_only_its_own_cycle(faults, seed):
    tracker, sets = track(PAPER, stream(PAPER, range(220), faults, seed=seed))
    spoilt = {number // 11 for _, number, kind in faults if kind != "doubled"}
    assert {start // 11 for start in true_starts(PAPER, sets)} >= set(range(20)) - spoilt
    late = sum(kind == "late" for _, _, kind in faults)
    assert len(faults) - late <= tracker.lost_frames <= len(faults)


@settings(max_examples=40)
@given(faults_within(0, 150, FAULTS, 25), st.integers(0, 10), st.booleans())
def test_no_mix_of_faults_shifts_the_cycle(faults, first, one_camera):
    clocks = CLOCKS[: 2 - one_camera]
    _, sets = track(PAPER, stream(PAPER, range(first, 220), faults, clocks), cameras=len(clocks))
    true_starts(PAPER, sets)


@settings(max_examples=10)
@given(faults_within(200, 400, FAULTS, 10))
def test_no_mix_of_faults_shifts_fringes_alone(faults):
    _, sets = track(SLIDING, stream(SLIDING, range(100, 420), faults))
    starts = true_starts(SLIDING, sets)
    assert starts or any(number < 270 for _, number, _ in faults)


def test_fringes_alone_lose_only_the_windows_that_span_a_gap():
    lost = [(0, 300, "lost"), (1, 330, "lost"), (1, 332, "lost"), (0, 350, "black")]
    tracker, sets = track(SLIDING, stream(SLIDING, range(100, 420), lost))
    gaps = (300, 330, 332, 350, 384)
    assert true_starts(SLIDING, sets) == [n for n in range(257, 413) if not any(n <= g < n + 8 for g in gaps)]
    assert tracker.lost_frames == 3


def test_a_black_glitch_cannot_confirm_a_count_that_has_slipped():
    _, sets = track(SLIDING, stream(SLIDING, range(100, 530), [(1, 300, "lost unseen"), (1, 385, "black")]))
    assert true_starts(SLIDING, sets) == [*range(257, 293), *range(513, 523)]


def test_fringes_without_black_frames_are_refused_unless_vouched_for():
    pictures = [
        (0, CameraImage(n / RATE, n / RATE, view(SLIDING.pattern(n), n))) for n in range(600) if n != 50
    ]
    tracker, sets = track(SLIDING, pictures, cameras=1)
    assert not sets
    assert "every 128th frame must be black" in tracker.fault
    _, sets = track(SLIDING, pictures, cameras=1, from_first_frame=True)
    assert len(sets) == 593 - 8
    assert all(frame.index == number_of(frame.primary) for item in sets for frame in item.frames)


def test_a_cycle_with_two_equal_runs_is_refused():
    with pytest.raises(InputError, match="cannot tell apart"):
        CycleTracker(replace(PAPER, cycle=("F0", "F1", "F2", "F3", "U", "F1", "F2", "F3", "F0", "U")))


def test_stamps_are_exposure_times_despite_drift_and_delays():
    _, sets = track(PAPER, stream(PAPER, range(1320), drift=1e-4))
    errors = [frame.stamp - EPOCH - number_of(frame.primary) / RATE for item in sets for frame in item.frames]
    assert len(sets) == 120
    assert np.abs(errors).max() < 3e-4


def test_stamps_on_our_clock_are_kept():
    _, sets = track(PAPER, stream(PAPER, range(22), clocks=(EPOCH - 0.02,) * 2, drift=0))
    assert [item.frames[0].stamp for item in sets] == [EPOCH - 0.02, EPOCH - 0.02 + 11 / RATE]


def test_stamps_may_jitter_by_a_third_of_a_frame():
    rng = np.random.default_rng(0)
    pictures = [
        (c, replace(s, stamp=s.stamp + rng.uniform(-0.3, 0.3) / RATE)) for c, s in stream(PAPER, range(220))
    ]
    assert len(true_starts(PAPER, track(PAPER, pictures)[1])) == 20


@pytest.mark.parametrize(("clocks", "delay", "count"), [((5.0, 5.0), 0.024, 40), (CLOCKS, 0.012, 0)])
def test_a_slower_camera_is_paired_by_a_shared_clock_or_reported(clocks, delay, count):
    pictures = [
        (c, replace(s, arrival=s.arrival + c * delay)) for c, s in stream(PAPER, range(440), clocks=clocks)
    ]
    tracker, sets = track(PAPER, sorted(pictures, key=lambda item: item[1].arrival))
    assert len(true_starts(PAPER, sets)) == count
    assert ("ms apart" in tracker.fault) == (count == 0)


@pytest.mark.parametrize("field", ["stamp", "arrival"])
@pytest.mark.parametrize("jump", [-100.0, -0.3, -0.01, 0.3, 100.0])
def test_resumes_after_a_clock_jumps(field, jump):
    pictures = stream(PAPER, range(1320))
    pictures[300:] = [(c, replace(s, **{field: getattr(s, field) + jump})) for c, s in pictures[300:]]
    _, sets = track(PAPER, pictures, shared_clock=False)
    assert true_starts(PAPER, sets)[-10:] == list(range(1210, 1320, 11))
    assert sets[-1].frames[-1].stamp == pytest.approx(pictures[-1][1].arrival, abs=0.01)


@pytest.mark.parametrize(
    ("spacing", "image", "cause"),
    [
        (2, lambda n: shown(PAPER, 2 * n), "227 frames a second"),
        (0, lambda n: shown(PAPER, n), "do not advance"),
        (1, lambda n: np.zeros(SHAPE, np.uint8), "do not show"),
        (1, lambda n: np.full(SHAPE, 65535, np.uint16), "do not show"),
        (1, lambda n: (view("U", 0) * (0.7 + 0.3 * np.cos(1.38 * n))).astype(np.uint8), "do not show"),
        (1, lambda n: shown(SLIDING, n), "do not show"),
    ],
)
def test_says_why_nothing_comes(spacing, image, cause):
    tracker, sets = track(
        PAPER, [(0, CameraImage(n * spacing / RATE, n / RATE, image(n))) for n in range(90)], cameras=1
    )
    assert not sets
    assert cause in tracker.fault


def test_a_small_dim_object_is_enough():
    mask = np.zeros(SHAPE, np.uint8)
    mask[50:75, 60:85] = 1
    noise = np.random.default_rng(0).normal(4, 0.7, (110, *SHAPE))
    pictures = [
        (0, CameraImage(n / RATE, 0, (shown(PAPER, n) * mask / 3 + noise[n]).astype(np.uint8)))
        for n in range(110)
    ]
    assert len(track(PAPER, pictures, cameras=1)[1]) >= 9


@pytest.mark.parametrize("name", ["board", "statue", "hand"])
def test_places_the_frames_of_the_shared_captures(shared_data, name):
    capture = open_capture(shared_data / "captures" / name)
    frames = [frame for frame in capture.frames() if frame.index != 9]
    pictures = [
        (c, CameraImage(f.stamp, f.stamp, (f.primary, f.secondary)[c])) for f in frames for c in (0, 1)
    ]
    _, sets = track(capture.sequence, pictures, from_first_frame=True)
    assert [item.frames[0].stamp for item in sets] == [
        item.frames[0].stamp for item in group_frames(frames, capture.sequence)
    ]
