import threading

from rpsp_ros.nodes.acquisition.commands import Commands


def test_looking_for_a_command_never_blocks_the_frames():
    commands, results = Commands(), []

    def acquire():
        for number in range(50_000):
            future = commands.submit(lambda number=number: number)
            for _ in range(3):
                commands.run_next(0)
            results.append(future.result())

    thread = threading.Thread(target=acquire, daemon=True)
    thread.start()
    thread.join(60)
    assert results == list(range(50_000))
