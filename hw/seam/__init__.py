"""All that the other folders may know of a core."""
