"""Stimulus for a core, and the comparison of its answers with the model's."""
