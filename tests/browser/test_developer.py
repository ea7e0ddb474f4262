import json
import subprocess

from playwright.sync_api import expect

from tests.harness import needs
from tests.harness.jobs import SCRIPT, declare


def test_developer_registers_is_approved_and_runs_the_curl_line(portal, serve, visit):
    needs.program("curl")
    declare(portal, "SCRIPT", SCRIPT)
    url = serve(portal.environment).url
    wren = visit(url, "wren")
    wren.goto("/applications")
    wren.get_by_role("link", name="Register an application").click()
    wren.get_by_label("Name", exact=True).fill("tree_hub")
    expect(wren.get_by_label("Auth user")).to_be_hidden()
    wren.get_by_label("Umbrella").check()
    wren.get_by_label("Auth user").fill("robot")
    wren.get_by_label("First name").fill("Wren")
    wren.get_by_label("Last name").fill("Murphy")
    wren.get_by_role("button", name="Register").click()
    line = wren.locator("#curl").inner_text()

    def run_line():
        return subprocess.run(line, shell=True, capture_output=True, text=True, check=True).stdout

    assert "waits for approval" in run_line()
    ada = visit(url, "ada")
    ada.goto("/admin")
    ada.get_by_role("link", name="1 application to approve").click()
    ada.get_by_role("link", name="tree_hub").click()
    ada.get_by_role("button", name="Approve").click()
    ada.get_by_text("Approved.").wait_for()
    assert json.loads(run_line()) == {"username": "tree_hub.first.try", "application": "tree_hub"}
    wren.get_by_role("link", name="I have copied them").click()
    expect(wren.locator("#users")).to_contain_text("tree_hub.first.try")

    # A job's page moves on by itself.
    wren.goto("/jobs/new/SCRIPT")
    program = {
        "name": "a.py",
        "mimeType": "text/plain",
        "buffer": b"import time; time.sleep(1); print(42)",
    }
    wren.get_by_label("infile").set_input_files(program)
    wren.get_by_role("button", name="Run").click()
    expect(wren.locator("#job[data-state=finished] pre")).to_have_text("42", timeout=60_000)
