"""The files that a command is told to write."""


def test_two_outputs_cannot_be_one_file(esrl, tmp_path):
    (link := tmp_path / "link.svg").symlink_to(plot := tmp_path / "plot.svg")
    for other in (plot, link):
        plots = "--matrix-plot", plot, "--threshold-plot", other
        status, _, error = esrl("analyze", "esrl-tiny-z7", *plots)
        assert status == 1 and f"{other.name}: it is named for two outputs" in error
        assert not plot.exists()


def test_a_report_cannot_replace_the_checkpoint(esrl, tmp_path):
    (kept := tmp_path / "kept.json").write_text("a long run")
    status, _, error = esrl("regress", "--checkpoint", kept, "--junit", kept)
    assert status == 1 and "named for two outputs" in error and kept.read_text() == "a long run"
