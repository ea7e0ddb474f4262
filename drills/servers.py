"""The servers beside the portal. Each is the drill's own, on a free loopback port."""

import email
import email.policy
import os
import pwd
import shutil
import signal
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import redis
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import Envelope
from sqlalchemy import NullPool, create_engine
from sqlalchemy.exc import DBAPIError

from drills.rig import Process, free_port, output_of, program, wait_for


class MailServer:
    def __init__(self) -> None:
        self.port = free_port()
        # The body of each message, by its address and then its Message-ID.
        self.received: defaultdict[str, dict[str, str]] = defaultdict(dict)
        self.deliveries = 0
        self._controller: Controller | None = None

    def start(self) -> None:
        self._controller = Controller(self, "127.0.0.1", self.port, ready_timeout=30)
        self._controller.start()

    def stop(self) -> None:
        if self._controller:
            self._controller.stop()
            self._controller = None

    async def handle_DATA(self, _server: object, _session: object, envelope: Envelope) -> str:
        mail = email.message_from_bytes(
            envelope.original_content or b"", policy=email.policy.default
        )
        text = f"{mail['Subject']}\n{mail.get_content()}"
        self.received[envelope.rcpt_tos[0]][str(mail["Message-ID"])] = text
        self.deliveries += 1
        return "250 OK"


@dataclass(frozen=True)
class Server:
    url: str
    process: Process
    answers: Callable[[], bool]
    shutdown: signal.Signals = signal.SIGTERM
    crash: signal.Signals = signal.SIGKILL

    def start(self) -> None:
        self.process.start()
        wait_for(self.answers, "the server to answer again")


@contextmanager
def _running(server: Server) -> Iterator[Server]:
    try:
        wait_for(server.answers, f"the server that writes {server.process.log.name}")
        yield server
    finally:
        server.process.stop(server.shutdown)


def _runs(url: str, statement: str = "SELECT 1") -> bool:
    try:
        with create_engine(url, poolclass=NullPool).connect() as connection:
            connection.exec_driver_sql(statement)
    except DBAPIError:
        return False
    return True


def _home_for(folder: Path) -> tuple[Path, dict[str, Any]]:
    """A folder for a database server, and how to start it there. Neither will run as root."""
    home = folder / "database"
    home.mkdir()
    if os.geteuid():
        return home, {"cwd": home}
    nobody = pwd.getpwnam("nobody")
    folder.chmod(0o711)
    shutil.chown(home, nobody.pw_uid, nobody.pw_gid)
    return home, {"cwd": home, "user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}


@contextmanager
def mariadb(folder: Path) -> Iterator[Server]:
    (home, how), port = _home_for(folder), free_port()
    shared = ["--no-defaults", f"--datadir={home}/data", "--innodb-log-file-size=8M"]
    login = "--auth-root-authentication-method=normal"
    output_of([program("mariadb-install-db"), *shared, login, "--skip-test-db"], **how)
    address = ["--bind-address=127.0.0.1", f"--port={port}", f"--socket={home}/socket"]
    process = Process([program("mariadbd"), *shared, *address], folder / "mariadb.log", **how)
    url = f"mysql+pymysql://root@127.0.0.1:{port}/"
    create = "CREATE DATABASE IF NOT EXISTS portal"
    with _running(Server(f"{url}portal", process, lambda: _runs(url, create))) as server:
        yield server


@contextmanager
def postgresql(folder: Path) -> Iterator[Server]:
    (home, how), port = _home_for(folder), free_port()
    setup = ["--username=portal", "--auth=trust", "--encoding=UTF8", "--no-locale", "--no-sync"]
    output_of([program("initdb"), "-D", home / "data", *setup], **how)
    address = ["-h", "127.0.0.1", "-p", str(port), "-k", str(home)]
    command = [program("postgres"), "-D", str(home / "data"), *address]
    process = Process(command, folder / "postgresql.log", **how)
    url = f"postgresql+psycopg://portal@127.0.0.1:{port}/postgres"
    # Its fast shutdown, and its immediate one, after which it recovers as from a crash.
    with _running(Server(url, process, lambda: _runs(url), signal.SIGINT, signal.SIGQUIT)) as up:
        yield up


@contextmanager
def redis_server(folder: Path) -> Iterator[Server]:
    """It keeps nothing, so every restart loses the queue."""
    port = free_port()
    options = ["--bind", "127.0.0.1", "--port", str(port), "--dir", str(folder), "--save", ""]
    process = Process([program("redis-server"), *options], folder / "redis.log")
    url = f"redis://127.0.0.1:{port}/0"

    def answers() -> bool:
        try:
            with redis.Redis.from_url(url) as client:
                return bool(client.ping())
        except redis.RedisError:
            return False

    with _running(Server(url, process, answers)) as server:
        yield server
