import pytest

from esrl.cli.shared import common

HEADER = "Rows", "Cycles a frame", "From", "Information bits a cycle", "Gb/s per mm²", "Remark"
ROWS = [(4, 410, "co-simulation", "209.27", "1,234.5", "a few words that may wrap anywhere")] * 2


@pytest.mark.parametrize("width", range(20, 130, 3))
def test_no_word_is_broken_or_cut_at_any_width(width, capsys, monkeypatch):
    monkeypatch.setattr(common.stdout, "_width", width)
    common.print_table(HEADER, ROWS)
    shown = capsys.readouterr().out
    words = {word for line in (HEADER, *ROWS) for cell in line for word in str(cell).split()}
    assert {word.rstrip(":") for word in shown.split() if "─" not in word} == words
    assert width < 60 or max(map(len, shown.splitlines())) <= width
