import os
import signal
from pathlib import Path

import requests

from tests.harness.servers import is_listening, wait_for


def web_process_of(server, but_not):
    def find():
        assert server.process.poll() is None, server.output
        pid = server.process.pid
        children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
        for child in set(children) - but_not:
            if b"spawn_main" in Path(f"/proc/{child}/cmdline").read_bytes():
                return child
        return None

    return wait_for(find, "a web process")


def test_server_outlives_web_processes_that_die_one_after_another(serve, tmp_path):
    server, killed = serve({"PORTAL_INSTANCE": str(tmp_path)}, "--no-worker"), set()
    for _ in range(2):
        killed.add(child := web_process_of(server, killed))
        os.kill(int(child), signal.SIGKILL)
    web_process_of(server, killed)
    wait_for(lambda: is_listening(server.port), "the third web process")
    assert requests.get(f"{server.url}/healthz").status_code == 200
