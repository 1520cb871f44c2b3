"""Shipped plans. Each file in ``plans`` gives a suffix, as in ``nr-bg1-z384-tuned``.

A plan depends on the protomatrix alone, so one serves a code at every lifting size.
"""

import hashlib
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from esrl.model.codes.code import Code
from esrl.model.codes.plan import LayerPlan
from esrl.model.support.errors import EsrlError
from esrl.model.support.files import read_json

KIND, VERSION = "esrl-plans", 1
FOLDER = Path(__file__).parent / "plans"


def suffixes() -> list[str]:
    return sorted(path.stem for path in FOLDER.glob("*.json"))


def protomatrix_key(code: Code) -> str:
    facts = code.edges["row"].tolist(), code.edges["column"].tolist(), code.punctured
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:12]


@cache
def stored_plans(suffix: str) -> list[dict[str, Any]]:
    """Each has its ``protomatrix``, its ``plan``, and the ``code`` and ``budget`` that gave it.

    A file may name a ``base``, whose plans come first and serve the rates that it has none for.
    """
    stored = read_json(FOLDER / f"{suffix}.json", KIND, VERSION)
    return (stored_plans(stored["base"]) if "base" in stored else []) + stored["plans"]


def with_stored_plans(code: Code, suffix: str) -> Code:
    key = protomatrix_key(code)
    rows = (row for row in stored_plans(suffix) if row["protomatrix"] == key)
    if not (plans := [LayerPlan.from_json(row["plan"]) for row in rows]):
        raise EsrlError(f"{code.name} has no {suffix} plan; `esrl tune {code.name}` makes one")
    found = {len(plan.order): plan for plan in plans}
    return replace(code, name=f"{code.name}-{suffix}", plans={**code.plans, **found})
