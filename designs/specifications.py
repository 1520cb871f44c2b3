"""The specifications that rebuild the shipped codes."""

from pathlib import Path

from esrl.designs.catalog import DATA
from esrl.model.construction.spec import Specification, read_specification
from esrl.model.support.errors import EsrlError


def shipped_specifications() -> dict[str, Specification]:
    """By the name of each family and of each of its codes."""
    found = {}
    for path in sorted((DATA / "specs").glob("*.json")):
        spec = found[path.stem] = read_specification(path)
        for size in spec.lifting_sizes:
            found[f"{spec.name}-z{size}"] = spec
    return found


def load_specification(source: str) -> Specification:
    """A shipped specification, or the one in a file."""
    shipped = shipped_specifications()
    if spec := shipped.get(source.strip().lower()):
        return spec
    if not Path(source).exists():
        raise EsrlError(f"{source} is neither a file nor one of {', '.join(shipped)}")
    return read_specification(Path(source))
