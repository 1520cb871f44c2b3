"""Between the standard's order of bits and the words of a folded core."""
