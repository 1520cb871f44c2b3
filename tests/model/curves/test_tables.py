from pathlib import Path

import pytest

from esrl.model.curves.tables import read_error_curve
from esrl.model.support.errors import EsrlError

INPUTS = Path(__file__).parents[2] / "inputs"


@pytest.fixture
def points_of(tmp_path):
    def read(content):
        (tmp_path / "a.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_error_curve(tmp_path / "a.csv").points

    return read


@pytest.mark.parametrize("name", ["three_decimals.csv", "three_decimals_de.csv"])
def test_three_decimals_are_not_thousands(name):
    points = read_error_curve(INPUTS / name).points
    assert [(p.ebn0_db, p.fer) for p in points] == [(3, 1e-3), (3.5, 5e-5), (4, 2e-6)]


def test_rates_alone_make_a_curve_with_no_intervals():
    points = read_error_curve(INPUTS / "plain_curve.csv").points
    due = [(1, 1e-1), (1.5, 1e-3), (2, 1e-6)]
    assert [point.to_json() for point in points] == [{"ebn0_db": x, "fer": y} for x, y in due]


@pytest.mark.parametrize(
    "content",
    [
        b"ebn0_db,frames,frame_errors\n1.5,1200,30\n",
        'My curve\r\n\r\nFrames;EbN0_dB;Frame Errors\r\n1.200;"1,5";30\r\n;;\r\n'.encode("utf-16"),
        b"\xef\xbb\xbf# note\nframe_errors\tebn0_db\tframes\n30\t1.5\t1.2e3",
        b'Eb/N0 (dB),frames,frame errors,note\n1.50,"1,200.00",30.00,good\n',
    ],
)
def test_tables_read_as_people_save_them(points_of, content):
    [point] = points_of(content)
    assert (point.ebn0_db, point.frames, point.fer) == (1.5, 1200, 0.025)


@pytest.mark.parametrize(
    ("row", "frames", "errors"),
    [
        ("3.000;500.000;100.000", 500, 100),
        ("3;1000.000;100.000", 1000, 100),
        ("3,5;500.000;100", 500_000, 100),
        ("3.5;500,000;100", 500_000, 100),
        ("3;1.000.000;2.000", 1_000_000, 2000),
        ("3.5;1.000;30", 1000, 30),
        ("3;500 000;30", 500_000, 30),
    ],
)
def test_the_rest_of_the_table_says_what_three_zeros_mean(points_of, row, frames, errors):
    [point] = points_of(f"ebn0_db;frames;frame_errors\n{row}")
    assert (point.frames, point.frame_errors) == (frames, errors)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("ebn0_db,frames,frame_errors\n3,100.000,50", "line 2: .* may be 100 or 100000"),
        ("ebn0_db,frames,frame_errors\n3.5,100.000,50", "may be 100 or 100000"),
        ("ebn0_db,frames,frame_errors\n3,100,", "frame_errors is ''"),
        ("ebn0_db,fer\n3,", "line 2: the point has no fer"),
        ("ebn0_db,fer\n,0.1", "ebn0_db is empty"),
        ("ebn0_db,fer\n3,12", "from 0 to 1"),
        ("esn0_db,fer\nnan,0.1", "not a number"),
        ("ebn0_db,fer,bler\n3,0.1,0.2", "two columns hold the fer"),
        ("ebn0_db,fer,estimated\n3,0.1,maybe", "use true or false"),
        ("snr,fer\n3,0.1", "no header row with ebn0_db"),
        ('{"points": [{"fer": 0.1}]}', "ebn0_db is empty"),
        ('{"points": 3}', "is damaged"),
        ('{"format": "esrl-harq", "format_version": 9, "points": []}', "format_version 9"),
    ],
)
def test_what_is_unclear_is_refused(points_of, text, cause):
    with pytest.raises(EsrlError, match=cause):
        points_of(text)


def test_an_estimate_keeps_its_own_interval_whatever_was_counted_for_it(points_of):
    header = "ebn0_db,frames,frame_errors,fer,fer_low,fer_high,estimated"
    counted, estimate = points_of(f"{header}\n3,100,50,,,,\n5,100,50,2e-9,1e-9,4e-9,TRUE")
    assert (counted.fer, counted.estimated) == (0.5, False)
    assert (estimate.fer, estimate.fer_high, estimate.estimated) == (2e-9, 4e-9, True)
