"""A portal that serves, with a worker, a mail server, a form, a tool and two members."""

import json
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import requests
from click.testing import CliRunner

from drills.rig import CannotGoOn, Process, free_port, wait_for
from drills.servers import MailServer
from portal import cli, create_app
from portal.config import load_settings
from portal.support.database import disconnect

# One holds the right to download the form, and the other never does.
HOLDER, OUTSIDER = "mei", "omar"
PASSWORD = "lantern quiet harbour"
REALM, FORM, TOOL = "drill", "survey", "COPY"

_XFORM = f"""<h:html xmlns="http://www.w3.org/2002/xforms" xmlns:h="http://www.w3.org/1999/xhtml">
<h:head><h:title>Survey</h:title><model><instance><data id="{FORM}"/></instance></model></h:head>
<h:body/></h:html>"""
# It appends, so two runs in one folder would show. It leaves a process for the portal to end.
_SCRIPT = 'sleep 600 & head -c 1000 "$1" >> copy && sleep 0.5 && tail -c +1001 "$1" >> copy'


@dataclass(frozen=True)
class Installation:
    url: str
    instance: Path
    database_url: str
    token: str
    server: Process
    worker: Process
    mail: MailServer

    def web_processes(self) -> set[int]:
        found = set()
        for entry in Path("/proc").glob("[0-9]*"):
            with suppress(OSError):
                parent = int((entry / "stat").read_bytes().rpartition(b")")[2].split()[1])
                if parent == self.server.pid and b"spawn_main" in (entry / "cmdline").read_bytes():
                    found.add(int(entry.name))
        return found

    def processes(self) -> set[int]:
        leaders = {each.pid for each in (self.server, self.worker) if each.is_running}
        return leaders | self.web_processes()

    def answers(self) -> bool:
        try:
            return requests.get(f"{self.url}/healthz", timeout=10).ok
        except requests.RequestException:
            return False


@contextmanager
def installed(
    folder: Path, database_url: str = "", redis_url: str = "", web_processes: int = 1
) -> Iterator[Installation]:
    instance, port, mail = folder / "instance", free_port(), MailServer()
    database_url = database_url or f"sqlite:///{instance}/portal.db"
    settings = {
        "INSTANCE": instance,
        "DATABASE_URL": database_url,
        "REDIS_URL": redis_url,
        "BASE_URL": f"http://127.0.0.1:{port}",
        "MAIL_SERVER": "127.0.0.1",
        "MAIL_PORT": mail.port,
        "MAILTO_DOMAIN": "example.org",
        "REALM": REALM,
        "JOB_SLOTS": 4,
        "SIGNUP_CHALLENGE": "false",
        # So that each sign-up can come from an address of its own.
        "TRUSTED_PROXIES": 1,
    }
    # Without its compiled files, every start would take twice as long.
    ours = ("PORTAL_", "PYTHONDONTWRITEBYTECODE")
    environment = {name: value for name, value in os.environ.items() if not name.startswith(ours)}
    environment |= {f"PORTAL_{name}": str(value) for name, value in settings.items() if value}
    portal = [sys.executable, "-m", "portal"]
    token = _furnish(environment)

    with ExitStack() as running:
        mail.start()
        running.callback(mail.stop)
        serve = ["serve", "--no-worker", "--port", str(port), "--workers", str(web_processes)]
        server = Process([*portal, *serve], folder / "serve.log", env=environment)
        running.callback(server.press_ctrl_c)
        worker = Process([*portal, "worker"], folder / "worker.log", env=environment)
        running.callback(worker.stop)
        url = str(settings["BASE_URL"])
        site = Installation(url, instance, database_url, token, server, worker, mail)
        wait_for(site.answers, "the portal to start")
        yield site


def _furnish(environment: dict[str, str]) -> str:
    """Returns a service token. The commands share this process, as each start takes seconds."""
    app = create_app(load_settings(environment))

    def command(*arguments: str, stdin: str = "") -> str:
        done = CliRunner().invoke(cli.portal, arguments, stdin, obj=lambda: app)
        if done.exit_code:
            raise CannotGoOn(f"`portal {arguments[0]}` failed: {done.stderr or done.exception}")
        return done.stdout.strip()

    for name in (HOLDER, OUTSIDER):
        address = f"{name}@example.org"
        command("user", "add", name, "--email", address, "--password-stdin", stdin=PASSWORD)
    command("form", "add", "-", stdin=_XFORM)
    command("grant", "form", FORM, "download", "--user", HOLDER)
    token = command("token", "add", "drill", "--scope", "decide,read,write")
    with app.app_context():
        disconnect()
    app.extensions["queue"].huey.storage.close()
    tools = Path(app.instance_path, "tools")
    tools.mkdir(exist_ok=True)
    tool = json.dumps(["sh", "-c", _SCRIPT, "sh", "{infile}"])
    (tools / f"{TOOL}.toml").write_text(f"command = {tool}\n[inputs.infile]\n")
    return token
