"""Today's Verilog and C headers beside the benches, table images and headers of each release."""

import re
import subprocess
import tarfile
from pathlib import Path

import pytest

import esrl

pytestmark = pytest.mark.slow


def unpack(archive_path, folder):
    """What a release generated: benches, headers and images, and for `tiny` the whole folder."""
    with tarfile.open(archive_path) as archive:
        for member in archive:
            (path := Path(folder, member.name)).parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(archive.extractfile(member).read())
    return Path(folder)


def constants(header):
    found = re.findall(r"^#define (\w+) (\d\w*)", header.read_text(), re.M)
    return {(key, value) for key, value in found if "_RESERVED_" not in key}


@pytest.mark.recorded("cores/*")
def test_a_core_passes_its_old_benches_and_keeps_its_headers(icarus, old, entry, then):
    design = Path("designs", f"{entry}.toml")
    core = esrl.build_decoder(esrl.load_design(design if design.exists() else entry))
    today = esrl.deliver(core, old / "today")
    sources = [path for path in today if path.suffix == ".v" and path.parent.name == "today"]
    folder = unpack(then, "then")
    assert len(constants(folder / f"{core.top}.h")) > 30
    for header in folder.glob("*.h"):
        assert constants(header) - constants(old / "today" / header.name) == set()
    benches = list(folder.glob("bench/*_bench.v"))
    assert benches
    for bench in benches:
        command = ["iverilog", "-DESRL_STRICT_RAM", "-o", "bench.vvp", "-s", bench.stem, *sources]
        built = subprocess.run([*command, old / bench], cwd=folder, capture_output=True, text=True)
        # A port that changed its width is only a warning.
        assert built.returncode == 0 and "_bench.v" not in built.stderr, built.stderr
        run = subprocess.run(["vvp", "bench.vvp"], cwd=folder, capture_output=True, text=True)
        assert run.stdout.startswith("PASS"), (bench.name, run.stdout)


@pytest.mark.recorded("cores/tiny.*")
def test_an_old_folder_is_regenerated_in_place(printed, entry, then):
    folder = unpack(then, entry)
    before = {path for path in folder.rglob("*") if path.is_file()}
    (folder / "esrl_decoder.md").write_text("my notes")
    printed(f"generate tiny --out {folder}")
    assert [path.read_text() for path in folder.rglob("*.bak")] == ["my notes"]
    assert before <= set(folder.rglob("*"))
