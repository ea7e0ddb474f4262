"""Pastes the manual's examples into one shell, in order, as a new user would."""

import json
import re
import sqlite3
import subprocess
import tomllib
from contextlib import closing
from xml.etree import ElementTree

import pytest

from portal.config import load_settings
from portal.samples.takeover import TABLES
from tests.harness import manual, needs
from tests.harness.jobs import sequences
from tests.harness.servers import CHECKOUT, Process, clean_environment, is_listening

PORT = 8000
NOT_PASTED = {
    "docs/deployment.md": "it needs root. tests/cluster runs its files and its shared folders",
    "docs/development.md": "it rewrites the checkout",
    "docs/faults.md": "it takes minutes",
}
# Each has a test of its own, or is only a picture.
OTHER_LANGUAGES = {"nginx", "js", "text", "yaml", ""}


class Shell:
    """Keeps its variables and functions from one block to the next."""

    def __init__(self, folder):
        self.folder = folder
        self.settings = {"PORTAL_INSTANCE": str(folder / "instance"), "CURL_HOME": str(folder)}
        self._state = folder / "state.sh"
        self._state.touch()

    def run(self, code):
        assert not re.search(r"\bsudo\b|://\S*example\.org", code), "it would leave this folder"
        names = " ".join({"PATH", *re.findall(r"\b(?!PORTAL_)([A-Z_]+)=", code)})
        keep = f"(declare -f; declare -p {names}) >> {self._state}"
        done = subprocess.run(
            ["bash", "-eo", "pipefail", "-c", f". {self._state}\n{code}\n{keep}"],
            cwd=self.folder,
            env=clean_environment(self.settings),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            errors="replace",
        )
        assert done.returncode == 0, f"{code}\n{done.stdout}\n{done.stderr}"
        return done.stdout


def lay_out(folder):
    """A checkout, and what the examples take for granted. Returns stand-ins for the rest."""
    for name in (".venv", "examples"):
        (folder / name).symlink_to(CHECKOUT / name)
    (folder / "run").write_text(f'#!/bin/sh\nexec "{CHECKOUT}/run" "$@"\n')
    (folder / "run").chmod(0o700)
    (folder / ".curlrc").write_text("fail-with-body\nsilent\nshow-error\n")
    (folder / "aligned.fasta").write_text(sequences())
    with closing(sqlite3.connect(folder / "bam-server.db")) as old:
        for table, columns in TABLES.items():
            old.execute(f"CREATE TABLE {table} ({', '.join(map(repr, columns))})")
    return {
        r"mysql://\S+/bam\b": "sqlite:///bam-server.db",
        r"mysql://\S+/odk_rights": "sqlite:///odk.db",
        r"https://members\.example\.org": f"http://localhost:{PORT}",
        r"postgresql://\S+": "sqlite:///moved.db",
        r"/data/bam": "instance/bam",
        r"/backups/portal": "portal",
        r"/srv/new": "$(mktemp -dp .)",
        r"\nportal serve\n": "\nportal export users\n",
        # It needs an older release. tests/site/test_backup.py opens such a copy.
        r"(?s)rm -f instance/portal.db-wal.*": "",
        r"sudo apt-get install .*": "",
    }


def paste(shell, page, language, code):
    match language:
        case "sh":
            return shell.run(code)
        case "python":
            (shell.folder / "example.py").write_text(code)
            return shell.run("python example.py")
        case "csv":
            (shell.folder / "example.csv").write_text(code)
            return shell.run("portal import grants example.csv")
        case "toml" if "command" in tomllib.loads(code):
            (shell.folder / "instance" / "tools" / "EXAMPLE.toml").write_text(code)
            return shell.run("portal check")
        case "toml":
            (shell.folder / "config.toml").write_text(code)
            return repr(load_settings({"PORTAL_INSTANCE": str(shell.folder)}))
        case "json":
            return json.dumps(json.loads(code))
        case "xml":
            return ElementTree.fromstring(code).tag
    assert language in OTHER_LANGUAGES, page
    return ""


@pytest.mark.one_database
def test_readme_commands_and_every_example_work_on_the_demo(tmp_path, subtests):
    for name in ("bash", "curl", "fasttree", "mafft", "samtools"):
        needs.program(name)
    if is_listening(PORT):
        needs.lacking(f"needs port {PORT} to be free")
    if not (CHECKOUT / ".venv").exists():
        needs.lacking("needs the .venv that ./run makes")
    shell, stand_ins = Shell(tmp_path), lay_out(tmp_path)
    (_, first), (_, demo) = manual.blocks_of("README.md")
    serve, test = (line.partition("#")[0].split() for line in first.splitlines())
    server = Process(serve, shell.settings)
    try:
        server.wait_until_listening(PORT)
        assert "Temporary password: " in server.output
        assert "1 passed" in shell.run(f"{' '.join(test)} -n0 -k test_readme_lists tests/manual")
        password = shell.run(demo).split()[-1]
        shell.run(f"DEMO_PASSWORD={password}; . .venv/bin/activate")
        shell.run("portal export odk sqlite:///odk.db")
        said = dict.fromkeys(manual.pages()[1:], "")
        for page in (each for each in said if each not in NOT_PASTED):
            for language, code in manual.blocks_of(page):
                for theirs, ours in stand_ins.items():
                    code = re.sub(theirs, ours, code)
                with subtests.test(page):
                    said[page] += paste(shell, page, language, code)
    finally:
        server.stop()
    assert '"username": "solo.dee"' in said["docs/guides/developer.md"]
    assert '"username": "hub.bob"' in said["docs/applications.md"]
    assert '{"decision": true}' in said["docs/api.md"]
    assert "<formID>bird-count</formID>" in said["docs/odk.md"]
    assert "\tchr1\t" in said["docs/bam-api.md"]
    assert (tmp_path / "tree.nwk").read_text().startswith("(")
