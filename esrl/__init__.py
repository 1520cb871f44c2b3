"""LDPC codes from idea to verified hardware."""

import sys

import lazy_loader

from esrl.moved import MovedModules

__version__ = "0.3.0"

sys.meta_path.append(MovedModules())

# The names are in __init__.pyi, where type checkers find them too.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
