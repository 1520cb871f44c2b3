"""The sizes, words and tables that the blocks of a multi-engine core agree on."""
