import json

import pytest

from esrl.cli.reference import all_commands


def single_options(command):
    options = (each for each in command.params if each.param_type_name == "option")
    return [option.opts[0] for option in options if not (option.multiple or option.is_flag)]


@pytest.mark.parametrize("name", [n for n, c in all_commands().items() if single_options(c)])
def test_every_command_warns_of_each_repeated_option(esrl, name):
    flags = single_options(all_commands()[name])
    words = [word for flag in flags for word in (flag, "1", f"{flag}=2")]
    warned = esrl(*name.split(), *words, "--help")[2].splitlines()
    due = "esrl: warning: {} is given 2 times, and only its last value, 2, is used"
    assert warned == list(map(due.format, flags))


def test_the_last_value_is_used_and_a_list_or_a_flag_may_be_repeated(esrl, tmp_path):
    files = "--out", tmp_path / "a.json", "--out", tmp_path / "a.csv"
    run = "simulate", "esrl-tiny-z7", "--ebn0", 3, "--workers", 1, "--json", "--json", *files
    status, out, err = esrl(*run, "--frames", 5, "--frames", 7)
    assert status == 0 and json.loads(out)["points"][0]["frames"] == 7
    assert err.count("warning") == 1 and "--frames is given 2 times" in err
