import gc

import numpy as np
import pytest

from rpsp_ros.nodes.plumbing.shared_memory import BlockPool, BlockReader

LAYOUTS = [(np.dtype(np.uint8), (3, 5)), (np.dtype(np.float32), (7,))]


@pytest.fixture
def open_arrays():
    return BlockReader().open


def arrays(value):
    return [np.full(shape, value, dtype) for dtype, shape in LAYOUTS]


def test_what_a_reader_holds_is_never_overwritten(open_arrays):
    pool = BlockPool()
    held = [array[1:] for array in open_arrays(pool.share(arrays(1)), LAYOUTS)]
    for value in range(2, 20):
        latest = open_arrays(pool.share(arrays(value)), LAYOUTS)
        assert [array.min() for array in (*held, *latest)] == [1, 1, value, value]


def test_an_address_that_was_not_opened_in_time_gives_nothing(open_arrays):
    pool = BlockPool()
    addresses = [pool.share(arrays(value)) for value in range(3)]
    assert [open_arrays(address, LAYOUTS) is None for address in addresses] == [True, False, False]


def test_blocks_run_out_while_they_are_held_and_come_back(open_arrays):
    pool, held = BlockPool(), []
    while address := pool.share(arrays(1)):
        held.append(open_arrays(address, LAYOUTS))
    assert len(held) == 8
    held.clear()
    gc.collect()
    assert pool.share(arrays(2))


@pytest.mark.parametrize(
    "spoil", [lambda a: a.replace("rpsp_ros-", "rpsp_ros-0")[:-3] + " 1", lambda a: "/etc/hostname"]
)
def test_only_our_own_blocks_are_opened(open_arrays, spoil):
    pool = BlockPool()
    address = pool.share(arrays(1))
    assert open_arrays(spoil(address), LAYOUTS) is None
    assert open_arrays(address, [(np.dtype(np.uint8), (10**6,))]) is None
