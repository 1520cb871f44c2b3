"""The largest code that any core can hold."""

from esrl.model.codes.code import Code
from esrl.model.codes.compound import check_foldable
from esrl.model.support.errors import EsrlError

# The first three follow from the eight-bit fields of the frame descriptor.
MAX_ROWS = MAX_LENGTH = MAX_ITERATIONS = 255
MAX_COLUMNS = 512
MAX_EDGES = 4096
MAX_LIFTING_SIZE = 4095
MAX_CODES = 64
# Each costs a pair of comparators.
MAX_RANGES = 1024


def check_buildable(code: Code) -> None:
    """Refuse a code that the core cannot hold, and say why."""
    if code.lifting_size == 1:
        raise EsrlError(
            f"{code.name} has Z = 1, and a core needs circulants with Z of at least 2; the code "
            "can be simulated but not built"
        )
    check_foldable(code)
    for what, value, limit in (
        ("block rows", code.rows, MAX_ROWS),
        ("block columns", code.columns, MAX_COLUMNS),
        ("circulants", len(code.edges), MAX_EDGES),
        ("ranges of bits left out", len(code.punctured_bits + code.shortened_bits), MAX_RANGES),
        ("batches", code.coupling_length, MAX_LENGTH),
        ("lanes", code.lifting_size, MAX_LIFTING_SIZE),
    ):
        if value > limit:
            raise EsrlError(f"{code.name} has {value} {what}; the core's limit is {limit}")


def keeps_its_size(code: Code) -> bool:
    """Whether its frames must have its own Z, for which its program or its ranges of bits hold."""
    return code.compound or bool(code.irregular_bits)


def check_range(name: str, value: int, low: int, high: int) -> None:
    if not low <= value <= high:
        raise EsrlError(f"{name} = {value} is out of range; use {low} to {high}")
