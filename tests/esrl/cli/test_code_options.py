"""Every command that takes a code or a design has the same options, and acts on them."""

import json
from pathlib import Path

import pytest
import typer

from esrl.cli.main import app
from esrl.cli.shared.code_options import OPTIONS, Source, quoted
from esrl.designs.catalog import load_code, load_design
from esrl.model.formats.common.options import OPTION_NAMES, CodeOptions
from esrl.model.support.errors import EsrlError

INPUTS = Path(__file__).parents[2] / "inputs"
COMMANDS = {
    name: command
    for name, command in typer.main.get_command(app).commands.items()
    if any(
        option.param_type_name == "argument"
        and {"CODE", "DESIGN", "CODE CODE…"} & {*str(option.metavar).split("|")}
        for option in command.params
    )
}
NEEDS = {
    "simulate": "--ebn0 3",
    "compare": "nr-bg2-z8",
    "harq": "--esn0 3",
    "generate": "--out out",
    "export": "out.qc",
    "tune": "--out out.json",
    "map": "--modulation 16qam --out out.json",
    "encode": "in.npy out.npy",
    "decode": "in.npy out.npy",
}
REFUSALS = {
    "--variable H": "holds one code",
    "--lifting-size 12": "Z = 11|one lifting size",
    "--lifting-rule floor:5": "not given for Z0 = 5",
    "--puncture 60:70": "cannot puncture 60:70",
    "--shorten 33": "shortened by 0 to 32",
}


def test_the_options_are_those_of_the_library():
    assert tuple(OPTIONS) == OPTION_NAMES
    assert {"run", "verify", "simulate", "encode", "decode", "explore", "bench"} < COMMANDS.keys()


@pytest.mark.slow
@pytest.mark.parametrize("name", COMMANDS)
def test_no_command_ignores_an_option(esrl, name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for option, reason in REFUSALS.items():
        arguments = [*NEEDS.get(name, "").split(), *option.split()]
        status, _, err = esrl(name, INPUTS / "base.qc", *arguments)
        assert status == 1 and any(text in err for text in reason.split("|")), (option, err)


def test_the_options_combine_and_the_rate_may_be_a_fraction(esrl, tmp_path):
    options = "--rate 2/3 --puncture 16:20 --puncture 30:32 --shorten 4 --json"
    status, out, _ = esrl("export", "nr-bg2-z8", tmp_path / "a.json", *options.split())
    result = json.loads(out)
    assert (status, result["k"], result["n"]) == (0, 76, 118)
    status, _, err = esrl("export", "nr-bg2-z8", tmp_path / "a.json", "--rate", "2/0")
    assert status == 2 and "not a rate" in err


def test_puncturing_bits_that_pruning_removes_is_refused(esrl, tmp_path):
    status, _, err = esrl("export", "nr-bg2-z8", tmp_path / "a.qc", "--rows=4", "--puncture=-8:")
    assert status == 1 and "none of 408:416 is left at 4 rows" in err


def test_puncturing_counts_the_bits_before_whole_columns_are_shortened(esrl, tmp_path):
    options = "--shorten=27", "--puncture=621:648"
    status, _, err = esrl("export", "wifi-648-r12", out := tmp_path / "a.qc", *options)
    assert status == 0, err
    assert load_code(out).sent_columns.tolist() == [True] * 22 + [False]


@pytest.mark.parametrize(
    ("code", "option", "message"),
    [
        ("wifi-648-r12", "--puncture=0:400", "leaves 248 bits"),
        ("nr-bg2-z8", "--lifting-size=16", "use the name nr-bg2-z16"),
        ("tiny", "--rows=5", "is a design, and this command takes a code; its own is esrl-tiny-z7"),
    ],
)
def test_an_option_that_gives_no_sensible_code_is_refused(esrl, tmp_path, code, option, message):
    status, _, err = esrl("export", code, tmp_path / "a.qc", option)
    assert status == 1 and message in err


def test_a_design_file_has_them_as_keys_and_an_argument_takes_their_place(tmp_path):
    table = INPUTS / "needs_modulo_z11.txt"
    (path := tmp_path / "mine.toml").write_text(
        f"code = '{table}'\nlifting-size = 13\nlifting_rule = 'modulo'\n"
        "puncture = ['0:13']\nshorten = 13\n"
    )
    options = {"lifting_size": 13, "lifting_rule": "modulo", "puncture": "0:13", "shorten": 13}
    code = load_design(path).code
    assert code.fingerprint == load_code(table, **options).fingerprint
    assert (code.info_bits, code.sent_bits) == (26, 52)
    assert load_design(path, shorten=0).code.info_bits == 39


def test_a_list_of_sizes_gives_a_programmable_core_several_codes(tmp_path):
    text = f"code = '{INPUTS / 'table_0_11.txt'}'\nlifting_size = [11, 13]\nprogrammable = true\n"
    (path := tmp_path / "mine.toml").write_text(text)
    assert [code.lifting_size for code in load_design(path).codes] == [11, 13]
    path.write_text(text + "variable = ['a', 'b', 'c']\n")
    with pytest.raises(EsrlError, match="one for each"):
        load_design(path)


def test_a_command_to_replay_keeps_them():
    source = Source("my code.txt")
    source.options = CodeOptions(lifting_size=11, puncture=["0:11", "-11:"])
    assert quoted(source) == "'my code.txt' --lifting-size=11 --puncture=0:11,-11:"


@pytest.mark.slow
def test_a_core_leaves_out_whole_columns(esrl):
    options = "--puncture 55:66 --shorten 11 --frames 4 --json"
    status, out, _ = esrl("verify", INPUTS / "base.qc", *options.split())
    assert status == 0 and json.loads(out)["mismatches"] == 0
