"""Row numbers and totals beside a table, and real codes that look as if they had them."""

import numpy as np
import pytest

from esrl.model.formats.dispatch import read_code
from esrl.model.support.errors import EsrlError, EsrlWarning

pytestmark = pytest.mark.filterwarnings("error")

SHIFTS = [
    [3, -1, 0, 1, 0, -1, -1],
    [-1, 12, 2, 0, 0, 0, -1],
    [4, 1, -1, -1, -1, 0, 0],
    [7, 5, 9, 1, -1, -1, 0],
]
TITLES = [f"C{at}" for at in range(1, 8)]
COLUMN_WEIGHTS = [3, 3, 3, 3, 2, 2, 2]
WEIGHED = [[*row, sum(shift >= 0 for shift in row)] for row in SHIFTS]


def numbered(table=SHIFTS, start=1):
    return [[at, *row] for at, row in enumerate(table, start)]


def read(tmp_path, table, separator=",", above=""):
    lines = (separator.join(map(str, row)) + "\n" for row in table)
    (tmp_path / "code_z13.csv").write_text(above + "".join(lines))
    return read_code(tmp_path / "code_z13.csv").shifts.tolist()


TITLED = {
    "row": [["Row", *TITLES], *numbered()],
    "layer, over numbers": [["layer", *range(7)], *numbered(start=0)],
    "another word": [["Zeile", *TITLES], *numbered()],
    "no corner": [TITLES, *numbered()],
    "rows of a larger table": [["Row", *TITLES], *numbered(start=5)],
    "a word before each number": [["Row", *row] for row in numbered()],
    "row weights": [[*TITLES, "weight"], *WEIGHED],
    "column weights": [*(["r", *row] for row in SHIFTS), ["Column weight", *COLUMN_WEIGHTS]],
    "all of them": [["Row", *TITLES, "Degree"], *numbered(WEIGHED), ["Total", *COLUMN_WEIGHTS, 18]],
}


@pytest.mark.parametrize("separator", [",", ";", "\t", " "])
@pytest.mark.parametrize("form", TITLED)
def test_a_title_tells_what_holds_no_shifts(tmp_path, form, separator):
    assert read(tmp_path, TITLED[form], separator) == SHIFTS


@pytest.mark.parametrize("form", TITLED)
def test_so_it_does_on_a_sheet(tmp_path, save, form):
    save.workbook(tmp_path / "code_z13.xlsx", S=TITLED[form])
    assert read_code(tmp_path / "code_z13.xlsx").shifts.tolist() == SHIFTS


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (numbered(), "line 1: the first column may number the rows"),
        (numbered(start=0), "line 1: the first column may number the rows"),
        (numbered(np.outer(range(4), range(7)) % 13, 0), "the first column may number"),
        (WEIGHED, "line 1: the last column may hold the weights"),
        ([*SHIFTS, COLUMN_WEIGHTS], "line 5: this row may hold the weights"),
        ([*WEIGHED, [*COLUMN_WEIGHTS, 11]], "the last column may hold the weights"),
    ],
)
def test_without_a_title_it_is_not_guessed(tmp_path, table, message):
    with pytest.raises(EsrlError, match=f"{message}.* put a line `P` above"):
        read(tmp_path, table)
    assert read(tmp_path, table, above="P\n") == table


@pytest.mark.parametrize("above", ["c0,c1,c2,c3,c4,c5,c6,c7\n", "columns = 8\n", "n = 104\n"])
def test_the_file_may_vouch_for_a_first_column_that_counts(tmp_path, above):
    assert read(tmp_path, numbered(), above=above) == numbered()


@pytest.mark.parametrize("rows", [3, 4])
def test_an_array_code_keeps_its_first_column(tmp_path, rows):
    table = (np.outer(range(rows), [1, 2, 3, 5, 8, 11]) % 13).tolist()
    assert read(tmp_path, table) == table


def test_three_cells_may_count_by_chance(tmp_path):
    with pytest.warns(EsrlWarning, match="may number the rows.* It is read as shifts"):
        assert read(tmp_path, numbered(SHIFTS[:3])) == numbered(SHIFTS[:3])


@pytest.mark.parametrize(
    ("above", "separator"),
    [
        ("Row shifts of a code with weight\n", " "),
        ("Mine,QC,irregular,rate 3/7,girth 6,column weight 3,row weight 5\n", ","),
    ],
)
def test_a_sentence_titles_no_columns(tmp_path, above, separator):
    assert read(tmp_path, SHIFTS, separator, above) == SHIFTS
