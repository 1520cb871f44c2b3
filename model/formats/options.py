"""The names of the options of a code, for design files."""

from esrl.model.formats.common.options import OPTION_NAMES as OPTION_NAMES
