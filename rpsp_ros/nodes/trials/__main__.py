"""Runs one trial: python -m rpsp_ros.nodes.trials demo|benchmark|soak."""

import argparse
import sys
from contextlib import suppress


def main() -> int:
    # These take a second to import, in which Ctrl-C should be quiet too.
    from rpsp_ros.core import InputError
    from rpsp_ros.nodes.plumbing.memory import reuse_large_blocks

    from . import benchmark, demo, soak
    from .graph import stay_on_this_machine

    parser = argparse.ArgumentParser(prog="python -m rpsp_ros.nodes.trials")
    commands = parser.add_subparsers(required=True, dest="trial")
    for name, module in {"demo": demo, "benchmark": benchmark, "soak": soak}.items():
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    args = parser.parse_args()
    stay_on_this_machine()
    reuse_large_blocks()
    try:
        return int(args.run(args))
    except (InputError, TimeoutError) as error:
        print(f"{args.trial}: {error}", file=sys.stderr)
        return 1


if __name__ == "__main__":
    with suppress(KeyboardInterrupt):
        sys.exit(main())
