"""What crosses the ports of every core: descriptors, beats and registers."""
