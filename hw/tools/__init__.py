"""Running the external tools."""
