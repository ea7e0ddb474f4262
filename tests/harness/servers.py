"""Servers on free loopback ports, each ended by the test that started it."""

import os
import socket
import subprocess
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from aiosmtpd.controller import Controller

from tests.harness.portal import Mail

CHECKOUT = Path(__file__).parents[2]


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_for(condition, what, seconds=60):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)
    return result


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def all_at_once(actions):
    """Run each in a thread of its own, starting together, and return the results."""
    barrier = threading.Barrier(len(actions))

    def run(action):
        barrier.wait()
        return action()

    with ThreadPoolExecutor(len(actions)) as pool:
        return list(pool.map(run, actions))


def clean_environment(settings):
    return {k: v for k, v in os.environ.items() if not k.startswith("PORTAL_")} | settings


class Process:
    def __init__(self, command, settings=None):
        self._log = tempfile.NamedTemporaryFile()  # noqa: SIM115
        self.process = subprocess.Popen(
            [str(part) for part in command],
            env=clean_environment(settings or {}),
            cwd=CHECKOUT,
            stdin=subprocess.DEVNULL,
            stdout=self._log,
            stderr=self._log,
        )

    @property
    def output(self):
        return Path(self._log.name).read_text()

    def wait_until_listening(self, port):
        wait_for(lambda: is_listening(port) or self.process.poll() is not None, "the server")
        assert self.process.poll() is None, self.output

    def stop(self):
        self.process.terminate()
        self.process.wait(30)


class LivePortal(Process):
    def __init__(self, settings, *options, port=None, program=("-m", "portal", "serve")):
        self.port = port or free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        super().__init__([sys.executable, *program, "--port", self.port, *options], settings)
        self.wait_until_listening(self.port)


class SmtpServer:
    def __init__(self):
        self.port, self.received, self.unknown = free_port(), [], set()
        self._controller = None

    def start(self, **options):
        self._controller = Controller(self, hostname="127.0.0.1", port=self.port, **options)
        self._controller.start()

    def stop(self):
        if self._controller:
            self._controller.stop()
            self._controller = None

    @property
    def settings(self):
        return {"MAIL_SERVER": "127.0.0.1", "MAIL_PORT": self.port}

    def wait_for_mail(self, to):
        return wait_for(lambda: [m for m in self.received if m.to == to], f"a mail to {to}")[-1]

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address in self.unknown:
            return "550 no such mailbox"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        self.received.append(Mail(envelope.content))
        return "250 OK"
