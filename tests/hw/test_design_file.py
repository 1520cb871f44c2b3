from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from esrl.designs.catalog import load_design, presets
from esrl.hw.settings.design_file import KEYS
from esrl.model.support.errors import EsrlError

INPUTS = Path(__file__).parents[1] / "inputs"
CLEAN = 'code = "nr-bg2-z6"\nrows = [4, 9]\nmessage_bits = 5\nsoft_output = true\n'


def facts(design):
    return design.code.fingerprint, design.rows, design.fixed_point, design.soft_output


@pytest.mark.parametrize("name", presets())
def test_every_preset_loads(name):
    assert load_design(name.upper()).name == name


@pytest.mark.parametrize(
    "raw",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.replace("\n", "\r\n\r\n").encode(),
        CLEAN.replace(" ", "\t").encode(),
        ("# Größe\n" + CLEAN.replace("\n", "  # why\n")).encode("cp1252"),
        CLEAN.replace("code", "Code").replace("nr-bg", "NR-BG").replace("e_b", "e-B").encode(),
        CLEAN.replace("true", "True").encode(),
        CLEAN.upper().encode(),
    ],
)
def test_a_file_as_people_save_it_reads_like_a_clean_one(tmp_path, raw):
    (tmp_path / "clean.toml").write_text(CLEAN)
    (tmp_path / "saved.TOML").write_bytes(raw)
    assert facts(load_design(tmp_path / "saved.TOML")) == facts(
        load_design(tmp_path / "clean.toml")
    )


@pytest.mark.parametrize(
    "line, words",
    [
        ("windw = 7", "unknown key 'windw'.*did you mean window"),
        ("posterior_bits = 4", "posterior_bits = 4 cannot work with message_bits = 6; use 7 to 8"),
        ('iterations = "five"', "use a whole number"),
        ('double_buffer = "no"', "use true or false"),
        ("iterations = true", "use a whole number"),
        ("iterations = 256", "use 1 to 255"),
        ("rows = [3]", "no rate"),
        ('variable = "H"', "is no file, so variable has nothing to choose"),
        ("rows = []", "no rate"),
        ("rows = [4, 41]", "no code can be pruned to 41"),
        ("pipeline_depth = 3", "use 4 to 10"),
        ("step = 2", "needs a window"),
        ("window = 3\nstep = 4", "use 1 to the window"),
        ("max_length = 20", "needs a window"),
        ("length = 100", "101 engines and the limit is 64"),
        ("length = 1000000000000", "the limit is 1 to 1000"),
        ("stream_lanes = 40", "use 1 to 39"),
        ("symbol_level = nan", "does not fit"),
        ('prefix = "a; endmodule"', "cannot start a module name"),
        ("format_version = 2", "reads versions up to 1"),
        ('CODE = "esrl-z78"', "twice"),
        ("rows = [4,", "not valid TOML"),
    ],
)
def test_a_wrong_file_gets_one_message_with_cause_and_place(tmp_path, line, words):
    (tmp_path / "my.toml").write_text(f'code = "esrl-z39"\n{line}\n')
    with pytest.raises(EsrlError, match=words) as caught:
        load_design(tmp_path / "my.toml")
    assert "my.toml" in str(caught.value) and "\n" not in str(caught.value)


def test_a_code_file_is_found_beside_the_design_and_its_fault_is_named(tmp_path):
    (tmp_path / "my.toml").write_text('code = "own.qc"')
    (tmp_path / "own.qc").write_text("4 2 5\n0 1 2 -1\n3 4 0 0\n")
    assert load_design(tmp_path / "my.toml").lanes == 5
    (tmp_path / "own.qc").write_text("4 2 5\n0 1 2 -1\n3 9 0 0\n")
    with pytest.raises(EsrlError, match=r"own.qc, line 3"):
        load_design(tmp_path / "my.toml")


def test_a_code_without_circulants_is_refused_with_the_reason(esrl):
    status, _, errors = esrl("verify", INPUTS / "z1.qc")
    assert status == 1 and "Z of at least 2; the code can be simulated but not built" in errors


VALUES = st.one_of(
    st.integers(-2, 300).map(str),
    st.integers().map(str),
    st.sampled_from(
        ["true", "false", "inf", "1.5", "[]", "[4, 5]", "{}", "1979-05-27", '"\\u0000"']
    ),
    st.text(max_size=12).map('"{}"'.format),
)


@pytest.mark.slow
@given(settings=st.dictionaries(st.sampled_from([*KEYS]), VALUES, max_size=4), junk=st.binary())
def test_no_file_gives_anything_but_a_design_or_a_clear_error(tmp_path_factory, settings, junk):
    path = tmp_path_factory.mktemp("fuzz") / "my.toml"
    lines = [f"{key} = {value}\n" for key, value in ({"code": '"nr-bg2-z2"'} | settings).items()]
    for raw in ("".join(lines).encode(), junk):
        path.write_bytes(raw)
        with suppress(EsrlError):
            assert load_design(path).lanes == 2


def test_plan_level_gives_each_code_its_own_level(tmp_path):
    path, codes = (
        tmp_path / "a.toml",
        'code = ["wifi-648-r12", "wifi-648-r56"]\nprogrammable = true\n',
    )
    path.write_text(f"{codes}plan_level = [6, 14]")
    design = load_design(path)
    assert [design.fixed_point.for_code(code).level(code.rate) for code in design.codes] == [6, 14]
    assert design.code.plan.scales == (13,) * 12
    for lines, cause in (
        ("plan_level = 6", "one for each of 2 codes"),
        ("plan_level = [6, 32]", "must be 1 to 31"),
        ("plan_level = [6, 14]\nsymbol_level = 5", "give one of them"),
    ):
        path.write_text(codes + lines)
        with pytest.raises(EsrlError, match=cause):
            load_design(path)
