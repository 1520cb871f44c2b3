"""A placement of a mapped core, and the wires that follow from it."""
