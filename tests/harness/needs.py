"""Outside programs and data. A test that lacks one skips, except in CI, where it fails."""

import os
import shutil
from pathlib import Path

import pytest


def lacking(reason):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def program(*names):
    for name in names:
        if path := shutil.which(name):
            return path
    return lacking(f"needs {names[0]} on the PATH")


def data(*parts):
    if not os.environ.get("PORTAL_TEST_DATA"):
        lacking("needs PORTAL_TEST_DATA, the folder of real files")
    return Path(os.environ["PORTAL_TEST_DATA"], *parts)
