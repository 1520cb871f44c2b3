"""The public functions that join the work of several folders."""
