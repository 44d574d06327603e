"""Commands that the user is to paste."""

import shlex

from qlr_cli.system.shell import command_line


def test_a_command_is_quoted_for_each_systems_shell():
    words = ["qlr", "runs\\a", "my runs\\", "it's", "a,b", ""]
    assert shlex.split(command_line(words, windows=False)) == words
    assert command_line(words, windows=True) == " ".join(
        ["qlr", "runs\\a", '"my runs\\\\"', '"it\'s"', '"a,b"', '""']
    )
