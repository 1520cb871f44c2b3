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
