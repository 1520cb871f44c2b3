"""A core's memories on a chip: real macros, latches or flip-flops, or else a model."""
