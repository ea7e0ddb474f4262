"""The disk that holds the instance and its SQLite database fills up, and is cleared.

The disk is a tmpfs in a mount namespace, which needs no privilege and goes with its process.
"""

import json
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from drills.installation import installed
from drills.outages import endure
from drills.rig import CannotGoOn, Options, Result, output_of, program, wait_for
from drills.traffic import Traffic

SIZE = "256m"
CLEAR_ERROR = "507 .*disk is full|429 .*disk is nearly full"


def run(folder: Path, options: Options) -> Iterator[Result]:
    unshare = [program("unshare"), "--map-root-user", "--mount"]
    try:
        output_of([*unshare, "true"])
    except CannotGoOn as cause:
        raise CannotGoOn(f"It needs a user namespace, to mount a small disk. {cause}") from None
    command = [*unshare, sys.executable, "-m", __name__, str(folder), json.dumps(options)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, start_new_session=True) as inside:
        try:
            lines = inside.communicate()[0].splitlines()
        except KeyboardInterrupt:
            inside.terminate()
            inside.wait()
            raise
    yield from (Result(*json.loads(line)) for line in lines)
    if inside.returncode:
        raise CannotGoOn(f"Its process ended with status {inside.returncode}")


@contextmanager
def _filled(traffic: Traffic) -> Iterator[None]:
    path, clearing = traffic.site.instance / "ballast", threading.Event()

    def keep_full() -> None:
        with path.open("wb", buffering=0) as ballast:
            while not clearing.wait(0.01):
                with suppress(OSError):
                    while ballast.write(bytes(1 << 20)):
                        pass

    filler = threading.Thread(target=keep_full)
    filler.start()
    try:
        # SQLite goes on for as long as its log has room.
        writes = {"sign-up", "grant", "upload", "job"}
        wait_for(lambda: writes <= {each.action for each in traffic.failures}, "writes to fail")
        yield
    finally:
        clearing.set()
        filler.join()
        path.unlink()


def _in_namespace(folder: Path, options: Options) -> Iterator[Result]:
    (folder / "instance").mkdir()
    output_of([program("mount"), "-t", "tmpfs", "-o", f"size={SIZE}", "none", folder / "instance"])
    with installed(folder) as site:
        reasons = "disk is (nearly )?full|disk was full|No space left"
        yield from endure(site, options, "no byte free", [_filled], CLEAR_ERROR, reasons)


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    try:
        for result in _in_namespace(Path(sys.argv[1]), Options(*json.loads(sys.argv[2]))):
            print(json.dumps(result))
    except CannotGoOn as cause:
        sys.exit(str(cause))
