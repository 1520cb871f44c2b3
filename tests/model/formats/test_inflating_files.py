"""A small file that inflates past a limit is refused, and takes no more memory than the limit."""

import bz2
import gzip
import struct
import subprocess
import sys
import tracemalloc
import zipfile
import zlib

import h5py
import numpy as np
import pytest

from esrl.model.formats.containers import hdf5
from esrl.model.formats.dispatch import read_code
from esrl.model.support.errors import EsrlError

MIB = 1 << 20


def deflated(start, mebibytes):
    """A zlib stream of ``start`` and that many zeros, made by repeating one packed piece."""
    packer = zlib.compressobj()
    first = packer.compress(start) + packer.flush(zlib.Z_FULL_FLUSH)
    return first + (packer.compress(bytes(MIB)) + packer.flush(zlib.Z_FULL_FLUSH)) * mebibytes


def zipped(path, name, claim):
    """An archive whose member holds 1 GiB, whatever it claims."""
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr(name, deflated(b"", 1024)[2:])
        member = archive.infolist()[0]
        member.compress_type, member.file_size = zipfile.ZIP_DEFLATED, claim


def matlab(path, claim):
    data = deflated(struct.pack("<II", 14, claim), 1024)
    path.write_bytes(b"MATLAB".ljust(124) + b"\0\1IM" + struct.pack("<II", 15, len(data)) + data)


def aliases(path):
    levels = (f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}, *a{n}, *a{n}]\n" for n in range(30))
    path.write_text("a0: &a0 [1, 2]\n" + "".join(levels))


BOMBS = {
    "text.gz": (lambda path: path.write_bytes(gzip.compress(b"1 " * MIB) * 512), "64 MiB", 80),
    "text.bz2": (lambda path: path.write_bytes(bz2.compress(bytes(MIB)) * 1024), "64 MiB", 80),
    "a.npy.gz": (
        lambda path: path.write_bytes(gzip.compress(b"\x93NUMPY" + bytes(MIB)) * 1024),
        "256 MiB",
        300,
    ),
    "honest.npz": (lambda path: zipped(path, "P.npy", 1 << 30), "256 MiB", 8),
    "lying.npz": (lambda path: zipped(path, "P.npy", 1000), "damaged", 8),
    "honest.xlsx": (lambda path: zipped(path, "xl/workbook.xml", 1 << 30), "32 MiB", 8),
    "lying.xlsx": (lambda path: zipped(path, "xl/workbook.xml", 1000), "damaged", 8),
    "honest.mat": (lambda path: matlab(path, 1 << 30), "256 MiB", 8),
    "lying.mat": (lambda path: matlab(path, 1000), "damaged", 8),
    "aliases.yaml": (aliases, "limit of 2097152 values", 8),
    "deep.yaml": (lambda path: path.write_text("[" * 100), "16 levels deep", 8),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", BOMBS)
def test_memory_stays_bounded(tmp_path, name):
    write, reason, most = BOMBS[name]
    write(path := tmp_path / name)
    tracemalloc.start()
    try:
        with pytest.raises(EsrlError, match=reason):
            read_code(path)
        assert tracemalloc.get_traced_memory()[1] < most * MIB
    finally:
        tracemalloc.stop()


def test_a_cell_far_out_on_a_sheet_is_past_the_limit(tmp_path, save):
    save.workbook(path := tmp_path / "a.xlsx", a=[{16000: 1}, *[[1]] * 300])
    with pytest.raises(EsrlError, match="limit of 4194304 cells"):
        read_code(path)


# The reader runs as a program, which here also tells its own peak as it ends.
MEASURED = """
import atexit, runpy, sys
atexit.register(lambda: print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]))
sys.argv = sys.argv[1:]
runpy.run_path(sys.argv[0], run_name="__main__")
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak from /proc")
@pytest.mark.parametrize("shape", [(1 << 15, 1 << 15), (8, 8)], ids=["honest", "lying"])
def test_memory_stays_bounded_for_matlab_7_3(tmp_path, shape):
    with h5py.File(path := tmp_path / "a.mat", "w", userblock_size=512) as file:
        data = file.create_dataset("H", shape, np.uint8, chunks=(8, 8), compression="gzip")
        data.id.write_direct_chunk((0, 0), deflated(b"", 1024))
    with pytest.raises(EsrlError, match="256 MiB"):
        read_code(path)
    command = [sys.executable, "-c", MEASURED, hdf5.__file__, str(256 * MIB), "1000", "8"]
    done = subprocess.run(command, input=path.read_bytes(), capture_output=True)
    assert b"MemoryError" in done.stderr and int(done.stdout) < 150 * 1024
