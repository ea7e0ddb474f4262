"""Starts the `portal` command, in a process that runs nothing else."""

import gc
from collections.abc import Sequence


def main(arguments: Sequence[str] | None = None) -> None:
    # Imports leave little garbage, and looking for it would take a quarter of the start-up.
    gc.disable()
    from portal import cli
    from portal.site.server import create_sole_app

    gc.freeze()
    gc.enable()
    cli.main(arguments, create_sole_app)


if __name__ == "__main__":
    main()
