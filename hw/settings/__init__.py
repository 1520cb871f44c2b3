"""A `Design`, and the file that describes one."""
