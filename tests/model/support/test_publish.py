import json
import warnings

import pytest

from esrl.model.support.errors import EsrlError, EsrlWarning
from esrl.model.support.files import read_text
from esrl.model.support.inputs import guarding_inputs
from esrl.model.support.publish import publish, publish_beside


def texts(folder):
    return {path.name: path.read_text() for path in folder.glob("[!.]*")}


def test_a_side_file_of_the_users_is_kept_and_our_own_is_replaced(tmp_path):
    (tmp_path / "a.sdc").write_text("mine")
    with pytest.warns(EsrlWarning, match=r"it is now .*a\.sdc\.1\.bak"):
        publish_beside(tmp_path / "a.v", {"a.v": "1", "a.sdc": "1", "a.tcl": "1"})
    with warnings.catch_warnings(action="error"):
        publish_beside(tmp_path / "a.v", {"a.v": "2", "a.sdc": lambda path: path.write_text("2")})
    assert texts(tmp_path) == {"a.v": "2", "a.sdc": "2", "a.tcl": "1", "a.sdc.1.bak": "mine"}


def test_a_link_in_the_folder_stays_and_what_it_held_is_kept(tmp_path):
    (real := tmp_path / "real").write_text("mine")
    real.chmod(0o600)
    (folder := tmp_path / "out").mkdir()
    (folder / "a").symlink_to(real)
    publish(folder, ".list", {"a": "ours"})
    assert (folder / "a").is_symlink() and texts(folder) == {"a": "ours", "a.1.bak": "mine"}
    assert {path.stat().st_mode & 0o777 for path in folder.glob("a*")} == {0o600}


def test_an_input_is_neither_replaced_nor_removed(tmp_path):
    publish(tmp_path, ".list", {"a": "1", "b": "1"})
    with guarding_inputs([]):
        read_text(tmp_path / "a")
        publish(tmp_path, ".list", {"a": "1", "b": "2"})
        with pytest.raises(EsrlError, match="a: it is an input"):
            publish(tmp_path, ".list", {"b": "3", "a": "3"})
        publish(tmp_path, ".list", {"b": "2"})
    assert texts(tmp_path) == {"a": "1", "b": "2"}


def test_what_a_killed_run_left_is_cleared(tmp_path):
    for folder, name in ((".partial-k1lled_x", "0"), (".partial-my_notes", "notes.txt")):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / name).touch()
    publish(tmp_path, "list", {"a": ""})
    assert sorted(path.name for path in tmp_path.iterdir()) == [".partial-my_notes", "a", "list"]


def test_a_manifest_cannot_remove_a_file_outside_its_folder(tmp_path):
    (tmp_path / "outside").write_text("same")
    publish(folder := tmp_path / "out", "list", {"a": "same"})
    body = json.loads((folder / "list").read_text())
    body["sha256"] |= dict.fromkeys(["../outside", str(tmp_path / "outside")], body["sha256"]["a"])
    (folder / "list").write_text(json.dumps(body))
    publish(folder, "list", {})
    assert (tmp_path / "outside").exists() and not (folder / "a").exists()
