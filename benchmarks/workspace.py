"""DIFFERENTIAL on a large table, and what large uploads, extracts and downloads cost in memory."""

import re
import subprocess
import sys
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import requests

from benchmarks import rig
from benchmarks.rig import Instance, Result

ROWS, SAMPLES = 50_000, 200
LOGIN = ("ada", "lantern quiet harbour")
UPLOAD_BYTES = 1 << 30


def measure(instance: Instance, port: int) -> Iterator[Result]:
    url, folder = f"http://127.0.0.1:{port}", instance.folder
    table, conditions = _write_table(folder)
    options = ("--email", "ada@example.org", "--type", "administrator", "--password-stdin")
    instance.command("user", "add", LOGIN[0], *options, stdin=LOGIN[1])
    bare = [sys.executable, str(Path(__file__).with_name("bare_differential.py")), table, folder]
    with instance.working():
        theirs, ours = rig.seconds(
            partial(subprocess.run, bare, check=True),
            partial(_differential, url, table, conditions, folder / "ours.tsv"),
            rounds=5,
        )
    p_values = (
        np.loadtxt(folder / "ours.tsv", skiprows=1, usecols=5),
        np.loadtxt(folder / "bare.tsv", usecols=2),
    )
    if not np.allclose(*p_values, rtol=1e-6, atol=0):
        sys.exit("DIFFERENTIAL and the bare script disagree.")
    measured = f"{ours / theirs:.2f} times a bare script ({ours:.1f} against {theirs:.1f} s)"
    work = f"DIFFERENTIAL on {ROWS:,} by {SAMPLES}, from upload to download"
    yield Result(work, measured, "2", ours / theirs <= 2)
    instance.command(
        "dataset", "publish", "big", table, "--conditions", conditions, "--owner", "ada"
    )
    _use_pages(url, folder)
    yield rig.peak_memory(port, "after those jobs, an extract of that table, and 1 GB up and down")


def _write_table(folder: Path) -> tuple[Path, Path]:
    table, conditions = folder / "table.tsv", folder / "conditions.csv"
    names = [f"s{number}" for number in range(SAMPLES)]
    values = np.random.default_rng(0).normal(8, 2, (ROWS, SAMPLES))
    layout = "\t".join(["g%d", *["%.4f"] * SAMPLES])
    np.savetxt(
        table, np.c_[np.arange(ROWS), values], layout, header="\t".join(["id", *names]), comments=""
    )
    rows = (f"{name},{'ab'[2 * number // SAMPLES]}\n" for number, name in enumerate(names))
    conditions.write_text("sample,condition\n" + "".join(rows))
    return table, conditions


def _curl(*arguments: str | Path) -> str:
    return subprocess.check_output(["curl", "--silent", "--fail", *arguments], text=True)


def _differential(url: str, table: Path, conditions: Path, output: Path) -> None:
    fields = (
        "tool=DIFFERENTIAL",
        f"input.infile=@{table}",
        f"input.conditions=@{conditions}",
        "vparam.scale=log",
    )
    login = ("--user", ":".join(LOGIN))
    status = _curl(*login, *(f"-F{each}" for each in fields), f"{url}/cipresrest/v1/job/ada")
    job = re.findall(r"<url>(.*?)</url>", status)[0]
    while "<terminalStage>true" not in requests.get(job, auth=LOGIN, timeout=30).text:
        time.sleep(0.1)
    _curl(*login, "--output", output, f"{job}/output/differential.tsv")


def _use_pages(url: str, folder: Path) -> None:
    cookies = ("--cookie", folder / "cookies", "--cookie-jar", folder / "cookies", "--location")

    def send(path: str, *fields: str) -> str:
        token = re.findall(r'name="csrf_token" value="([^"]+)"', _curl(*cookies, url + path))[0]
        return _curl(
            *cookies, *(f"-F{each}" for each in (f"csrf_token={token}", *fields)), url + path
        )

    send("/login", f"username={LOGIN[0]}", f"password={LOGIN[1]}")
    if f"{ROWS:,} rows" not in send(
        "/datasets/1/extract", "condition=a", "condition=b", "name=all"
    ):
        sys.exit("The extract failed.")
    with (folder / "large").open("wb") as file:
        file.truncate(UPLOAD_BYTES)
    download = re.findall(
        r"/files/\d+/download", send("/files/upload", f"file=@{folder / 'large'}")
    )[0]
    if (
        int(_curl(*cookies, "-o", "/dev/null", "-w", "%{size_download}", url + download))
        != UPLOAD_BYTES
    ):
        sys.exit("The download was cut short.")
