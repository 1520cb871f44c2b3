"""Tables of edge counts: their thresholds, and their way to a code."""
