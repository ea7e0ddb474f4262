"""Runs the web server, and a worker beside it."""

import gc
import logging
import multiprocessing
import os
import signal
import socket
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from flask import Flask
from granian import Granian
from granian.constants import Interfaces
from granian.http import HTTP1Settings, HTTP2Settings
from granian.log import LogLevels

from portal import create_app
from portal.config import ConfigurationError, load_settings
from portal.support import logs, queue

log = logging.getLogger(__name__)

RESTART_PAUSE_SECONDS = 2
# What granian holds for each client that has stalled. A request's address and headers must fit.
BUFFER_BYTES = 144 * 1024


def configure_logging() -> None:
    """Kept for callers outside the package."""
    logs.configure()


def address_of(host: str, port: int) -> str:
    if host in {"0.0.0.0", "::"}:  # noqa: S104 (only compared)
        host = socket.gethostname()
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def require_free_port(host: str, port: int) -> str:
    """Returns the host as an IP address. Granian would share a port that another portal has."""
    try:
        family, *_, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        socket.create_server(address, family=family).close()
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
        raise ConfigurationError(f"Cannot listen on {host}:{port}: {cause}.") from None
    return str(address[0])


def load_app() -> Flask:
    """Runs in each web process."""
    logs.configure()
    # Left behind, it would hold the port and take jobs that no worker runs.
    if parent := multiprocessing.parent_process():
        # Ctrl-C reaches us as well as the server, which then sends SIGTERM. Of two signals at
        # once, another thread may take both, and the main thread would sleep on.
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        _end_after(parent.join)
    return create_sole_app()


def create_sole_app() -> Flask:
    """For a process that runs this one portal until it ends."""
    settings = load_settings()
    queue.load_lean(with_redis=bool(settings.redis_url))
    app = create_app(settings)
    # So that the collector need not walk what start-up made.
    gc.freeze()
    return app


class _Server(Granian):  # type: ignore[misc, valid-type]
    """Granian gives up when a web process ends twice in a row, as while the database is down."""

    def _respawn_workers(self, *args: object, **kwargs: object) -> None:
        super()._respawn_workers(*args, **kwargs)
        self.respawned_wrks.clear()


def run_web_server(target: str, host: str, port: int, workers: int) -> None:
    """Serve the application that the `module:function` makes, until a signal comes."""
    # A fork would copy this process's threads' locks and database connections.
    multiprocessing.set_start_method("spawn", force=True)
    _Server(
        target,
        factory=True,
        address=host,
        port=port,
        interface=Interfaces.WSGI,
        workers=workers,
        http1_settings=HTTP1Settings(max_buffer_size=BUFFER_BYTES),
        # Or it would take 16 MB of headers on each stream.
        http2_settings=HTTP2Settings(max_headers_size=BUFFER_BYTES),
        respawn_failed_workers=True,
        workers_kill_timeout=5,
        log_level=LogLevels.error,
        # With no handler of its own, its lines come through ours.
        log_dictconfig={"loggers": {}},
    ).serve()


@contextmanager
def worker_running() -> Iterator[None]:
    """Keep a worker process alive, and start another if it dies."""
    stopping = threading.Event()
    # The worker watches its standard input, so it ends with this process however that ends.
    alive, keep_alive = os.pipe()

    def supervise() -> None:
        while not stopping.is_set():
            command = [sys.executable, "-P", "-m", "portal", "worker", "--until-stdin-closes"]
            # In a session of its own, or Ctrl-C would end it first, and we would start another.
            status = subprocess.call(command, stdin=alive, start_new_session=True)  # noqa: S603
            if not stopping.wait(RESTART_PAUSE_SECONDS):
                log.error("The worker ended with status %s. Starting another.", status)

    supervisor = threading.Thread(target=supervise, daemon=True)
    supervisor.start()
    try:
        yield
    finally:
        stopping.set()
        os.close(keep_alive)
        supervisor.join()
        os.close(alive)


def end_when_stdin_closes() -> None:
    # Nothing is ever written to it.
    _end_after(lambda: os.read(0, 1))


def _end_after(wait: Callable[[], object]) -> None:
    def watch() -> None:
        wait()
        os.kill(os.getpid(), signal.SIGTERM)

    threading.Thread(target=watch, daemon=True).start()
