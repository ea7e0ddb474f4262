from portal.support import commands
from tests.harness.servers import wait_for


def test_long_work_says_that_it_goes_on_and_short_work_is_silent(capsys, monkeypatch):
    with commands.signs_of_life("Reading"):
        pass
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(commands, "SIGN_OF_LIFE_SECONDS", 0.01)
    with commands.signs_of_life("Reading"):
        said = wait_for(lambda: capsys.readouterr().err, "a sign of life")
    assert said.startswith("Reading: ")
