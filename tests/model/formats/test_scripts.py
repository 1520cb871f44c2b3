"""Tables in MATLAB, Python and C: their comments, their layout, and the statements after them."""

import numpy as np
import pytest

from esrl.model.formats.common.options import CodeOptions
from esrl.model.formats.dispatch import read_code
from esrl.model.support.errors import EsrlError, EsrlWarning

pytestmark = pytest.mark.filterwarnings("error")

SHIFTS = np.array([[3, -1, 0, 1, 0, -1], [-1, 12, 2, 0, 0, 0], [4, 1, -1, 1, -1, 0]])
OLD = SHIFTS[::-1]
Z = "Z = 13;\n"


def rows(form, table=SHIFTS, separator=" "):
    """``form`` has a place for each half of a row."""
    halves = ([separator.join(map(str, half)) for half in np.split(row, 2)] for row in table)
    return "".join(form.format(*pair) for pair in halves)


def matlab(table=SHIFTS, end=";"):
    return "Hb = [" + rows("{} {}\n", table) + f"]{end}\n"


def c(table=SHIFTS, remark=""):
    body = rows("  {{{}, {}}}," + remark + "\n", table, ", ")
    return "const int Hb[3][6] = {\n" + body + "};\n"


def display(first="Columns 1 through 3", second="Columns 4 through 6"):
    parts = rows("  {0}\n"), rows("  {1}\n")
    return f"{Z}Hb =\n\n  {first}\n\n{parts[0]}\n  {second}\n\n{parts[1]}"


PYTHON = f"Hb = np.array({SHIFTS.tolist()})"
WRAPPED = np.array_repr(SHIFTS.astype(np.int16), max_line_width=24)
FORMATTED = "Hb = np.array(\n [\n" + rows("  [{}, {}],\n", SHIFTS, ", ") + " ],\n dtype=int,\n)"
SAME = {
    "formatted python": Z + FORMATTED,
    "c brace below": "#define Z 13\n" + c().replace("= {", "=\n{"),
    "matlab block": f"{Z}%{{\n{matlab(OLD)}%}}\n{matlab()}",
    "nested blocks": f"{Z}%{{\n %{{\n %}}\nZ = 26;\n{matlab(OLD)}%}}\n{matlab()}",
    "octave block": f"{Z}{matlab()}#{{\nHb(1,1) = 5;\n#}}\n",
    "c remarks": "#define Z 13\n" + c(remark=" /* row 1 */"),
    "c remark in a row": "#define Z 13\n" + c().replace("{3,", "/* 0 */ {3, /* a\nb */"),
    "c old size": "#define Z 13\n/* old:\n#define Z 26\n*/\n" + c(),
    "c old size on a line": "// #define Z 26\nconst int Z = 13;\n" + c(),
    "c old table": f"/*\n#define Z 26\n{c(OLD)}*/\n/* Z = 13 */\n{c()}",
    "c switched off": f"#define Z 13\n#if 0\n{c(OLD)}#else\n{c()}#endif\n",
    "a star in a remark": f"{Z}% see codes/*.m\n{matlab()}% and */\n",
    "python string": f'{Z}"""\nHb = {OLD.tolist()}\n"""\n{PYTHON}\n',
    "continued": Z + "Hb = [" + rows("{} ...\n{}\n") + "];",
    "continued, with words": Z + "Hb = ...\n[" + rows("{} ... data\n{}; ...\n") + "];",
    "after a setting": "Z = 13; " + matlab(),
    "numpy's repr": f"{Z}Hb = np.{WRAPPED}\n",
    "numpy's repr alone": f"{Z}{WRAPPED}\n",
    "numpy's print": Z + np.array_str(SHIFTS, max_line_width=14),
    "a number a line": Z + "Hb = " + str(SHIFTS.tolist()).replace(", ", ",\n").replace("[", "[\n"),
    "c rows wrapped": "#define Z 13\n" + c().replace(", 0,", ", // more\n 0,"),
    "none": Z + f"Hb = {SHIFTS.tolist()}".replace("-1", "None"),
    "matlab's display": display(),
    "octave's display": display("Columns 1 through 3:", "Columns 4 through 6:"),
    "converted": Z + matlab() + "Hb = int16(Hb);\n",
    "converted in python": f"{Z}{PYTHON}.astype(int)\nHb = np.array(Hb, dtype=np.int8)\n",
    "only used": Z + matlab() + "[m, n] = size(Hb);\nif Hb(1,1) == 3, s = Hb(1,2); end\n",
    "expanded": Z + matlab() + "H = expand(Hb, Z);\nH(1,:) = 0;\nshow(Hb=Hb)\n% Hb = Hb - 1\n",
    "made room for": Z + "Hb = zeros(3, 6);\n" + matlab(),
}


def read(tmp_path, text, **options):
    (tmp_path / "code.m").write_text(text)
    code = read_code(tmp_path / "code.m", CodeOptions(**options))
    return code.lifting_size, code.shifts.tolist()


@pytest.mark.parametrize("form", SAME)
def test_a_script_reads_like_a_clean_table(tmp_path, form):
    assert read(tmp_path, SAME[form]) == (13, SHIFTS.tolist())


def test_a_name_means_the_table_outside_the_comment(tmp_path):
    assert read(tmp_path, SAME["matlab block"], variable="Hb") == (13, SHIFTS.tolist())


@pytest.mark.parametrize(
    "statement",
    [
        "Hb(Hb>0) = Z - Hb(Hb>0);",
        "Hb = Hb(1:2,1:5);",
        "Hb(1,1) = 5;",
        "Hb(1,:) = [1 2 3 4 5 6];",
        "Hb = [Hb; 1 2 3 4 5 6];",
        "Hb = Hb - 1;",
        "for i = 1:3, Hb(i,1) = 0; end",
        "if (flip) Hb[0][0] = 5;",
        "if flip: Hb[Hb > 0] *= 2",
        "self.Hb = self.Hb[:2]",
        "Hb = np.array(Hb) + 1",
        "Hb.append([1, 2, 3, 4, 5, 6])",
        "del Hb[0]",
    ],
)
def test_a_statement_that_changes_the_table_is_refused(tmp_path, statement):
    with pytest.raises(EsrlError, match="line 6: this statement changes Hb"):
        read(tmp_path, Z + matlab() + statement)


@pytest.mark.parametrize(
    ("text", "line"),
    [
        (matlab(end=" - 1;"), 5),
        (matlab(end="';"), 5),
        (matlab(end="; Hb(1,1) = 5;"), 5),
        (PYTHON + " * 2", 2),
        (PYTHON + "[:, ::-1]", 2),
        (f"Hb = np.{WRAPPED}.T", 1 + WRAPPED.count("\n")),
        (FORMATTED + " - 1", 7),
        (FORMATTED + "\nHb[0, 0] = 5", 10),
    ],
)
def test_so_is_an_operator_on_the_literal(tmp_path, text, line):
    with pytest.raises(EsrlError, match=f"line {line}: this statement changes Hb"):
        read(tmp_path, Z + text)


@pytest.mark.parametrize("end", [" - 1;", ";\nHb = Hb - 1;"])
def test_a_lifting_rule_may_do_the_statements_work(tmp_path, end):
    text = Z + matlab(SHIFTS + 1, end)
    with pytest.raises(EsrlError, match="--lifting-rule from-one"):
        read(tmp_path, text)
    with pytest.warns(EsrlWarning, match="changes Hb"):
        assert read(tmp_path, text, lifting_rule="from-one") == (13, SHIFTS.tolist())


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (matlab() + "Hb = expand(Hb, Z);", "line 6: this statement may change Hb"),
        (matlab() + "Hb = eye(Z);\nHb(1,1) = 0;", "line 6: this statement may change Hb"),
        (PYTHON.replace("array", "fliplr"), "line 2: this statement may change Hb"),
        (PYTHON + ".reshape(3, 6)", "line 2: this statement may change Hb"),
        (matlab() + "H = Hb(1:2, :);", "line 6: this statement builds another table from Hb"),
        (matlab() + "H = [Hb X];", "line 6: this statement builds another table from Hb"),
    ],
)
def test_a_statement_that_may_matter_gives_a_warning(tmp_path, text, warning):
    with pytest.warns(EsrlWarning, match=warning):
        assert read(tmp_path, Z + text) == (13, SHIFTS.tolist())


def test_a_table_asked_for_by_name_may_be_a_part_of_another(tmp_path):
    assert read(tmp_path, Z + matlab() + "H = [Hb X];", variable="Hb") == (13, SHIFTS.tolist())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (display(second="Columns 7 through 9"), "line 10: these columns do not continue"),
        (display().removesuffix("  1 -1 0\n"), "line 10: these columns do not continue"),
        (display(second="Columns 4 through 7"), "line 12: 3 cells for columns 4 to 7"),
        (Z + "Hb = [[3, -1, ..., 0, -1],\n[4, 1, ..., -1, 0]]", "line 2: '...' is not"),
    ],
)
def test_a_display_that_lost_a_part_is_refused(tmp_path, text, message):
    with pytest.raises(EsrlError, match=message):
        read(tmp_path, text)
