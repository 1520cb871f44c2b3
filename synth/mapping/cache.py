"""Results of slow tools, kept by the content that they came from."""

import gzip
import json
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from esrl.model.support.files import cache_dir, replacing

_CACHE_BYTES = 512 << 20


def cached(digest: Any, compute: Callable[[], Any]) -> Any:
    """What ``compute`` gives, which must suit JSON, under one of hashlib's digests."""
    path = cache_dir("synthesis") / f"{digest.hexdigest()[:32]}.gz"
    with suppress(OSError, EOFError, ValueError):
        result = json.loads(gzip.decompress(path.read_bytes()))
        path.touch()
        return result
    result = compute()
    with replacing(path) as partial:
        partial.write_bytes(gzip.compress(json.dumps(result).encode(), 1))
    return result


def trim() -> None:
    """Drop what was used longest ago, down to the size limit."""
    total = 0
    with suppress(OSError):  # Another run is trimming too.
        for path in sorted(cache_dir("synthesis").glob("*.gz"), key=lambda p: -p.stat().st_mtime):
            total += path.stat().st_size
            if total > _CACHE_BYTES:
                path.unlink()
