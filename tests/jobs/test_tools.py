import pytest

from tests.harness.jobs import ECHO, administrator, bad_fields, declare

TYPED = """
command = ["echo", "{n}", "{x}", "{mode}", "{word}", "{loud}", "{print $1}"]
[parameters.n]
type = "integer"
min = -5
max = 5
[parameters.x]
type = "number"
flag = "-x"
required = false
[parameters.mode]
type = "choice"
choices = ["fast", 2]
default = "fast"
[parameters.word]
type = "text"
pattern = "[a-z]+"
required = false
[parameters.loud]
type = "switch"
flag = "-v"
default = true
"""


def validate(portal, **values):
    declare(portal, "TYPED", TYPED)
    fields = {f"vparam.{name}": value for name, value in values.items()}
    return administrator(portal).try_submit("typed", fields, step="/validate")


def test_values_become_whole_arguments(portal):
    assert "echo -5 fast -v '{print $1}'" in validate(portal, n="-5").text
    given = {"n": "+5", "x": "1E-3", "mode": "2", "word": "abc", "loud": "false"}
    assert "echo 5 -x 0.001 2 abc '{print $1}'" in validate(portal, **given).text


@pytest.mark.parametrize(
    ("name", "values"),
    {
        "n": ["", "6", "-6", "1.0", "1_0", "٣", "1; ls", "9" * 5000],
        "x": ["nan", "inf", "1e999", "1,5"],
        "mode": ["FAST", "fast; ls"],
        "word": ["abc;", "abc\n1"],
        "runtime": ["0", "long"],
    }.items(),
)
def test_value_outside_its_type_is_refused(portal, name, values):
    for value in values:
        assert list(bad_fields(validate(portal, **{"n": "1", name: value}))) == [name]


@pytest.mark.parametrize("flag", ["--word", "--word="])
def test_declared_tool_takes_no_text_that_looks_like_an_option(portal, flag):
    declare(portal, "ECHO", f'{ECHO}\nflag = "{flag}"')
    refused = administrator(portal).try_submit("ECHO", {"vparam.word": "-dox"})
    assert "cannot begin with -" in bad_fields(refused)["word"]


@pytest.mark.parametrize(
    ("toml", "cause"),
    [
        ("command = [", "Invalid value"),
        ('command = "echo hi"', "wrong kind of value for command"),
        ("title = 'x'", "list of strings"),
        ('command = ["echo", "{nope}"]', "neither an input nor a parameter"),
        (ECHO.replace('"{word}"', '"--word={word}"'), "whole argument"),
        (ECHO.replace('"echo", ', ""), "cannot be a placeholder"),
        (ECHO.replace(', "{word}"', ""), "no placeholder for: word"),
        (ECHO.replace('pattern = ".*"', ""), "needs pattern"),
        (ECHO.replace(".*", "("), "pattern or default"),
        (ECHO.replace("hello", "-n"), "pattern or default"),
        (ECHO.replace('"text"', '"string"'), "needs a type"),
        (ECHO + "maximum = 3", "unknown key maximum"),
        ('command = ["cat", "{f}"]\n[inputs.f]\nfilename = "../x"', "plain filename"),
    ],
    ids=lambda value: value if "\n" not in value else "",
)
def test_faulty_declaration_is_not_offered_and_check_says_why(portal, toml, cause):
    declare(portal, "BAD", toml)
    declare(portal, "ECHO", ECHO)
    assert cause in portal.try_command("check").stdout
    assert "has a fault" in bad_fields(administrator(portal).try_submit("BAD"))["tool"]
    administrator(portal).submit("ECHO")
