"""A setting of the wrong type is refused by its name, and never read as something else."""

from dataclasses import fields, replace

import numpy as np
import pytest

import esrl
from esrl.hw.settings.pipeline import Pipeline

TINY = esrl.load_design("tiny")
OWNERS = TINY, Pipeline(), esrl.FixedPoint(), esrl.DecoderSettings()


@pytest.mark.parametrize("owner", OWNERS, ids=lambda owner: type(owner).__name__)
@pytest.mark.parametrize("wrong", ["no", 2.5j, ["no"], object(), np.array([0.5, 1])], ids=type)
def test_no_field_takes_a_value_of_another_type(owner, wrong):
    for name in (item.name for item in fields(owner)):
        if isinstance(wrong, str) and name in ("name", "prefix"):
            continue
        with pytest.raises(esrl.EsrlError, match=name.replace("check_rule", "check rule")):
            replace(owner, **{name: wrong})


@pytest.mark.parametrize(
    ("name", "value", "advice"),
    [
        ("double_buffer", "no", "True or False"),
        ("double_buffer", None, "True or False"),
        ("soft_output", 2, "True or False"),
        ("stream_lanes", True, "a whole number"),
        ("iterations", 2.5, "a whole number"),
        ("rows", 4, "a list or a tuple"),
        ("codes", ["esrl-z39"], "a Code"),
        ("pipeline", 5, "a Pipeline"),
    ],
)
def test_the_refusal_says_what_to_use(name, value, advice):
    with pytest.raises(esrl.EsrlError, match=f"{name} = .*; use {advice}"):
        replace(TINY, **{name: value})


def test_what_can_mean_only_one_thing_is_taken():
    loose = {"codes": list(TINY.codes), "rows": np.array([4, 5]), "iterations": 3.0}
    design = replace(TINY, **loose, soft_output=np.True_, double_buffer=0)
    exact = replace(TINY, rows=(4, 5), iterations=3, soft_output=True, double_buffer=False)
    assert repr(design) == repr(exact) and hash(design) == hash(exact)


def test_a_name_is_no_design():
    for build in (esrl.build_decoder, esrl.build_encoder):
        with pytest.raises(esrl.EsrlError, match="load_design gives one"):
            build("tiny")
