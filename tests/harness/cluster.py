"""Two machines behind nginx, set up from docs/deployment.md and the files that it refers to."""

import http.client
import re
import secrets
import shlex
import ssl
import string
import subprocess
import sys
from contextlib import ExitStack, closing, contextmanager

from flask import Flask, Request

from tests.harness import live, needs
from tests.harness.certificates import write_certificate
from tests.harness.databases import new_database
from tests.harness.portal import REALM, Portal
from tests.harness.servers import (
    CHECKOUT,
    Process,
    SmtpServer,
    free_port,
    is_listening,
    wait_for,
)

PAGE = CHECKOUT / "docs" / "deployment.md"
EXAMPLES = CHECKOUT / "examples" / "deployment"
# Loopback addresses that requests come from. nginx has 127.0.0.1.
VISITOR, ODK_SERVER = "127.0.0.2", "127.0.1.5"


def filled_in(text, replacements):
    for example, ours in replacements.items():
        assert example in text, f"the example no longer has {example}"
        text = text.replace(example, str(ours))
    return text


def variables(name, **ours):
    lines = (EXAMPLES / name).read_text().splitlines()
    given = dict(line.split("=", 1) for line in lines if not line.startswith("#"))
    assert ours.keys() <= given.keys()
    return given | {key: str(value) for key, value in ours.items()}


class Machine:
    """It has an instance folder of its own, and runs what the units run."""

    def __init__(self, instance, shared, settings):
        self.instance, self.port = instance, free_port()
        self.environment = (
            settings
            | {"PORTAL_INSTANCE": str(instance)}
            | variables(
                "machine.env", LISTEN_ADDRESS="127.0.0.1", LISTEN_PORT=self.port, WEB_PROCESSES=1
            )
        )
        instance.mkdir()
        [links] = re.findall(r"^for folder in .*?^done$", PAGE.read_text(), re.DOTALL | re.M)
        places = {"sudo -u portal ": "", "/srv/portal": shared, "/var/lib/portal": instance}
        subprocess.run(["sh", "-ec", filled_in(links, places)], check=True)

    def start(self, unit):
        [line] = re.findall(r"^ExecStart=(.*)", (EXAMPLES / unit).read_text(), re.M)
        program = {"/opt/portal/.venv/bin/portal": shlex.join([sys.executable, "-m", "portal"])}
        line = string.Template(filled_in(line, program)).substitute(self.environment)
        return Process(shlex.split(line), self.environment)

    def wait_until_serving(self):
        """Patiently, as it starts beside three other processes, and may have to wait its turn."""
        process = self.web.process
        wait_for(lambda: is_listening(self.port) or process.poll() is not None, "the server", 300)
        assert process.poll() is None, self.web.output

    def run(self, *arguments, **settings):
        return live.run(self.environment | settings, *arguments)


class Entrance:
    """Stands in for a `Portal`, and sends each request through nginx to one machine, or to any."""

    get, browser, authorize = Portal.get, Portal.browser, Portal.authorize

    def __init__(self, cluster, machine=None):
        self._cluster, self._port = cluster, machine and machine.port
        self.instance = cluster.office.instance
        self.app = Flask(__name__)
        self.app.wsgi_app = self._forward
        self.app.extensions["settings"] = cluster.office.app.extensions["settings"]

    def take(self, browser):
        """The browser, with its cookies, comes here from now on."""
        browser.client.application = self.app
        return browser

    def send(self, method, path, headers=(), body=None, address=VISITOR):
        connection = http.client.HTTPSConnection(
            "127.0.0.1",
            self._cluster.port,
            context=self._cluster.trust,
            source_address=(address, 0),
            timeout=120,
        )
        with closing(connection):
            connection.request(method, path, body, {**dict(headers), "To": self._port or "any"})
            response = connection.getresponse()
            response.data = response.read()
        if self._port:
            assert response.getheader("Answered-By") == f"127.0.0.1:{self._port}"
        return response

    def _forward(self, environ, start_response):
        request = Request(environ)
        path = request.full_path.removesuffix("?")
        headers = [(name, value) for name, value in request.headers if name != "Host"]
        body, address = request.get_data() or None, request.remote_addr
        response = self.send(request.method, path, headers, body, address)
        start_response(f"{response.status} {response.reason}", response.getheaders())
        return [response.data]


class Cluster:
    def __init__(self, folder, stack):
        self.folder, self._stack, self.port = folder, stack, free_port()
        self.plain_port, self.shared = free_port(), folder / "shared"
        self.trust = ssl.create_default_context(cafile=write_certificate(folder))
        self.smtp = SmtpServer()
        self.smtp.start()
        stack.callback(self.smtp.stop)
        url = stack.enter_context(new_database(folder))
        settings = variables(
            "portal.env",
            PORTAL_BASE_URL=f"https://127.0.0.1:{self.port}",
            PORTAL_DATABASE_URL=url,
            PORTAL_REDIS_URL=self._start_redis(),
            PORTAL_SECRET_KEY=secrets.token_hex(32),
            PORTAL_SERVICE_NETWORKS="127.0.1.0/24",
            PORTAL_MAIL_SERVER="127.0.0.1",
            PORTAL_MAIL_PORT=self.smtp.port,
        ) | {
            "PORTAL_MAILTO_DOMAIN": "example.org",
            "PORTAL_REALM": REALM,
            "PORTAL_FREE_DISK_FLOOR_MB": "0",
            "PORTAL_PUBLIC_QUOTA_MB": "1",
            "PORTAL_PUBLIC_QUEUED_JOBS": "3",
        }
        self.machines = [Machine(folder / name, self.shared, settings) for name in ("one", "two")]
        # All four at once, on an empty database.
        for machine in self.machines:
            self.start_web(machine)
            self.start_worker(machine)
        self._start_nginx()
        for machine in self.machines:
            machine.wait_until_serving()
        self.office = self._open_office(Machine(folder / "office", self.shared, settings), url)
        self.first, self.second = self.entrances = [Entrance(self, m) for m in self.machines]
        self.any = Entrance(self)

    def start_web(self, machine):
        machine.web = self._keep(machine.start("portal-web.service"))

    def start_worker(self, machine):
        machine.worker = self._keep(machine.start("portal-worker.service"))

    def _keep(self, process):
        self._stack.callback(process.stop)
        return process

    def _open_office(self, machine, url):
        """A third machine, in this process, for commands and for looking at the rows."""
        office = Portal(machine.instance, url)
        self._stack.callback(office.close)
        settings = {k.removeprefix("PORTAL_"): v for k, v in machine.environment.items()}
        office.configure(**settings)
        return office

    def _start_redis(self):
        port, program = free_port(), needs.program("redis-server")
        options = ("--bind", "127.0.0.1", "--port", port, "--dir", self.folder, "--save", "")
        self._keep(Process([program, *options, "--requirepass", "pw"])).wait_until_listening(port)
        return f"redis://:pw@127.0.0.1:{port}/0"

    def _start_nginx(self):
        one, two = (f"127.0.0.1:{machine.port}" for machine in self.machines)
        site = filled_in(
            (EXAMPLES / "nginx.conf").read_text(),
            {
                "10.0.0.11:8000": one,
                "10.0.0.12:8000": two,
                "listen 80": f"listen 127.0.0.1:{self.plain_port}",
                "listen 443": f"listen 127.0.0.1:{self.port}",
                "https://portal.example.org": f"https://127.0.0.1:{self.port}",
                "/etc/portal/tls": self.folder,
                "/var/log/nginx": self.folder,
                "proxy_pass http://portal;": "proxy_pass http://$pool;",
            },
        )
        temporary = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
        # The header `To` picks a machine, and `Answered-By` shows that it worked.
        (self.folder / "nginx.conf").write_text(
            f"daemon off; master_process off; pid {self.folder}/pid; events {{}} http {{"
            + "".join(f"{name}_temp_path {self.folder}/{name};" for name in temporary)
            + "access_log off; map $http_to $pool { any portal; default 127.0.0.1:$http_to; }"
            + f"add_header Answered-By $upstream_addr always;\n{site}}}"
        )
        program = needs.program("nginx", "/usr/sbin/nginx")
        nginx = Process([program, "-e", "stderr", "-c", self.folder / "nginx.conf"])
        self._keep(nginx).wait_until_listening(self.port)


@contextmanager
def running_cluster(folder):
    with ExitStack() as stack:
        yield Cluster(folder, stack)
