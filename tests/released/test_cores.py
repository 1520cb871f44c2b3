"""Today's Verilog and C headers beside the benches, table images and headers of release 0.1."""

import re
import subprocess
import tarfile
from functools import cache
from pathlib import Path

import pytest

from esrl.delivery.software import c_header
from esrl.designs.catalog import load_design
from esrl.hw.assembly.building import build_decoder, build_encoder

USERS = Path(__file__).parent / "0.1" / "designs"
DESIGNS = {"tiny": "tiny", "tiny-window": "tiny-window"}
DESIGNS |= {path.stem: path for path in sorted(USERS.glob("*.toml"))}


@cache
def decoder(name):
    return build_decoder(load_design(DESIGNS[name]))


def unpack(name):
    """What the release generated: for `tiny` the whole folder, else benches, headers and images."""
    with tarfile.open(f"cores/{name}.tar.xz") as archive:
        for member in archive:
            (path := Path(name, member.name)).parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(archive.extractfile(member).read())
    return Path(name)


def old_bench(core, folder):
    (folder / "today.v").write_text(core.verilog)
    sources = ["today.v", f"bench/{core.top}_bench.v"]
    built = subprocess.run(
        ["iverilog", "-DESRL_STRICT_RAM", "-o", "bench.vvp", *sources],
        cwd=folder,
        capture_output=True,
        text=True,
    )
    # A port that changed its width is only a warning.
    assert built.returncode == 0 and "_bench.v" not in built.stderr, built.stderr
    return subprocess.run(["vvp", "bench.vvp"], cwd=folder, capture_output=True, text=True).stdout


@pytest.mark.parametrize("name", DESIGNS)
def test_a_decoder_passes_its_old_bench(icarus, old, name):
    assert old_bench(decoder(name), unpack(name)).startswith("PASS")


def test_the_encoder_passes_its_old_bench(icarus, old):
    assert old_bench(build_encoder(load_design("tiny")), unpack("tiny")).startswith("PASS")


@pytest.mark.parametrize("name", DESIGNS)
def test_fields_registers_and_the_layout_of_table_images_stay(old, name):
    def constants(header):
        found = re.findall(r"^#define (\w+) (\d\w*)", header, re.M)
        return {(key, value) for key, value in found if "_RESERVED_" not in key}

    core = decoder(name)
    then = constants((unpack(name) / f"{core.top}.h").read_text())
    assert len(then) > 30 and then - constants(c_header(core)) == set()


def test_an_old_folder_is_regenerated_in_place(printed):
    folder = unpack("tiny")
    before = {path for path in folder.rglob("*") if path.is_file()}
    (folder / "esrl_decoder.md").write_text("my notes")
    printed(f"generate tiny --out {folder}")
    assert [path.read_text() for path in folder.rglob("*.bak")] == ["my notes"]
    assert before <= set(folder.rglob("*"))
