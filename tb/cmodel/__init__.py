"""The C99 model of every top: its source, and its comparison with the Python model."""
