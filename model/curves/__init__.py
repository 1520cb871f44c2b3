"""Error-rate curves: measured, read from files, and the limits that they are set against."""
