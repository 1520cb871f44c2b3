"""All the tops of a design together."""
