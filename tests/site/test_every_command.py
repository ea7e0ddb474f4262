"""Walks the tree of commands."""

import click
import pytest

from portal import cli

pytestmark = pytest.mark.one_database

# They run until they are stopped, or have tests of their own on an empty instance.
LEFT_OUT = {"serve", "worker", "demo", "backup", "restore"}


def commands(group=cli.portal, path=()):
    for name, command in group.commands.items():
        if isinstance(command, click.Group):
            yield from commands(command, (*path, name))
        elif name not in LEFT_OUT:
            yield (*path, name), [each for each in command.params if each.required]


def test_bad_input_ends_every_command_with_one_line_and_changes_nothing(
    empty_portal, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    junk = "no 'such' thing?"
    (tmp_path / junk).write_bytes(b"\xff\0")
    calls = [["--unknown"], ["unknown"]]
    for path, required in commands():
        calls.append([*path, "--unknown"])
        if required:
            options = (
                [junk] if isinstance(p, click.Argument) else [p.opts[0], junk] for p in required
            )
            calls += [path, [*path, *(part for option in options for part in option)]]
    with empty_portal.unchanged():
        for call in calls:
            result = empty_portal.try_command(*call)
            assert (result.exit_code > 0, result.stdout) == (True, ""), call
            assert len(result.stderr.splitlines()) == 1, (call, result.stderr)


def test_every_command_that_needs_no_argument_works_on_an_empty_instance(empty_portal):
    paths = [path for path, required in commands() if not required]
    failed = [" ".join(path) for path in paths if empty_portal.try_command(*path).exit_code]
    assert len(paths) > 10
    # The first needs a name or --all, and the second a directory.
    assert failed == ["user end-sessions", "directory sync"]
