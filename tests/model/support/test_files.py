import os
from pathlib import Path

import pytest

from esrl.model.support import files
from esrl.model.support.errors import EsrlError


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_text_reads_alike_in_every_encoding(tmp_path, encoding):
    (tmp_path / "a").write_bytes("# café\r\n1 2\r3\n".encode(encoding))
    assert files.read_text(tmp_path / "a") == "# café\n1 2\n3\n"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"abc\0def", "not a text file"),
        (b"x" * 20001, "larger than the limit"),
        (b'{\n"a": }', "line 2: not valid JSON"),
        (b"[" * 20000, "nested too deeply"),
        (b"9" * 5000, "number"),
        (b'{"format": "other"}', "not an esrl-thing file"),
        (b'{"format": "esrl-thing", "format_version": 2}', "versions up to 1"),
    ],
    ids=range(7),
)
def test_a_wrong_file_is_refused(tmp_path, monkeypatch, content, message):
    monkeypatch.setattr(files, "MAX_TEXT_BYTES", 20000)
    (tmp_path / "a").write_bytes(content)
    with pytest.raises(EsrlError, match=message):
        files.read_json(tmp_path / "a", "esrl-thing", 1)


def test_a_stored_object_reads_back(tmp_path):
    body = {"table": [[1, 2], [3, 4]], "name": 'é"\n', "none": []}
    files.write_json(path := tmp_path / "new" / "a.json", "esrl-thing", 1, body)
    assert body.items() <= files.read_json(path, "esrl-thing", 1).items()


@pytest.mark.parametrize(
    ("cause", "seen"), [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(28, "full"), EsrlError)]
)
def test_an_interrupted_write_leaves_the_old_file_alone(tmp_path, cause, seen):
    files.write_text(path := tmp_path / "a.txt", "old")
    with pytest.raises(seen), files.replacing(path) as scratch:
        scratch.write_text("half")
        raise cause
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "old"


def test_a_folder_is_no_file(tmp_path):
    with pytest.raises(EsrlError, match="cannot read"):
        files.read_text(tmp_path)
    with pytest.raises(EsrlError, match="cannot write"):
        files.write_text(tmp_path, "a")


def test_a_write_goes_through_a_link_and_keeps_the_mode(tmp_path):
    (real := tmp_path / "far" / "real").parent.mkdir()
    (link := tmp_path / "link").symlink_to("far/real")
    files.write_text(link, "first")
    real.chmod(0o640)
    files.write_text(link, "second")
    assert link.is_symlink() and real.read_text() == "second"
    assert real.stat().st_mode & 0o777 == 0o640 and list(real.parent.iterdir()) == [real]


def test_a_fifo_stays_one_and_gets_the_last_write_alone(tmp_path):
    os.mkfifo(fifo := tmp_path / "fifo")
    reader = os.open(fifo, os.O_RDONLY | os.O_NONBLOCK)
    files.write_text(fifo, "at once")
    assert os.read(reader, 99) == b"at once"
    with files.streams_written_last():
        files.write_text(fifo, "early")
        files.write_text(fifo, "final")
    assert os.read(reader, 99) == b"final"
    assert fifo.is_fifo() and list(tmp_path.iterdir()) == [fifo]
    os.close(reader)


def test_the_name_of_an_open_file_is_added_to(tmp_path):
    with (log := tmp_path / "log").open("a") as opened:
        print("before", file=opened, flush=True)
        files.write_text(Path(f"/dev/fd/{opened.fileno()}"), "ours\n")
        print("after", file=opened)
    assert log.read_text().split() == ["before", "ours", "after"]


@pytest.mark.parametrize("name", ["loop", "file/below", "dead/below", "x" * 300], ids=range(4))
def test_a_write_error_names_the_file(tmp_path, name):
    (tmp_path / "loop").symlink_to("loop")
    (tmp_path / "dead").symlink_to("nowhere/at/all")
    (tmp_path / "file").touch()
    with pytest.raises(EsrlError, match=f"cannot write .*{name}: "):
        files.write_text(tmp_path / name, "a")
    assert len(list(tmp_path.iterdir())) == 3


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_full_disk_names_the_scratch_file(tmp_path):
    (path := tmp_path / "design.v").symlink_to("/dev/full")
    with pytest.raises(OSError, match=r"No space left .*design\.v"):
        files.write_scratch(path, "a")
