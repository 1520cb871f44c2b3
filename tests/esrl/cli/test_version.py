from esrl import __version__
from esrl.delivery.sources import source_files


def test_the_command_and_the_verilog_name_the_release(esrl, tiny):
    assert esrl("--version")[:2] == (0, f"esrl {__version__}\n")
    assert __version__ not in ("0.1.0", "0.2.0")
    for text in source_files(tiny).values():
        assert f"esrl {__version__} " in text[:200]
