"""Import paths of earlier releases, which keep working after their modules have moved."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

# Each module that a released manual named, or that defined a public name, and where it is now.
MOVED = {
    "esrl.hw.component": "esrl.hw.assembly.component",
    "esrl.hw.core": "esrl.hw.assembly.building",
    "esrl.hw.design": "esrl.hw.settings.design",
    "esrl.hw.pipeline": "esrl.hw.settings.pipeline",
    "esrl.hw.tuning": "esrl.hw.assembly.tuning",
    "esrl.model.errors": "esrl.model.support.errors",
    "esrl.model.link.channels.mapping": "esrl.model.tuning.mapping",
    "esrl.model.link.workers": "esrl.model.support.workers",
    "esrl.tb.delivery": "esrl.delivery.folder",
}


class MovedModules:
    """A finder and loader that answers an old path with today's module."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])
