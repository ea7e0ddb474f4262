"""Forms and commands, for a portal that runs as a process of its own."""

import re
import subprocess
import sys

import requests

from tests.harness.servers import clean_environment


def csrf_token(session, url):
    return re.search(r'name="csrf_token" value="([^"]+)"', session.get(url).text)[1]


def post(url, session=None, **fields):
    """Sends the page's form, by default as a new visitor."""
    session = session or requests.Session()
    return session.post(url, data={"csrf_token": csrf_token(session, url), **fields})


def run(settings, *arguments, program=("-m", "portal"), **how):
    command = [sys.executable, *program, *map(str, arguments)]
    environment = clean_environment(settings)
    return subprocess.run(command, env=environment, capture_output=True, text=True, **how)
