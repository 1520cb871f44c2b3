import subprocess

import pytest

from esrl.hw.assembly.building import build_decoder
from esrl.hw.settings.design import Design
from esrl.model.codes.random_code import random_code
from esrl.synth.flow import synthesise


@pytest.fixture(scope="session")
def small_core():
    code = random_code(1, lifting_size=8, coupling_length=1)
    return build_decoder(Design(name="small", codes=(code,)))


@pytest.fixture(scope="session")
def asic(small_core):
    return synthesise(small_core)


@pytest.fixture(scope="session")
def tool(installed):
    """Runs one of the system's programs in a folder, and gives all that it printed."""

    def run(folder, name, *arguments):
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        done = subprocess.run([installed(name), *arguments], cwd=folder, **options)
        assert done.returncode == 0, done.stdout[-2000:]
        return done.stdout

    return run
