"""The sensor's own pose from its clouds, and the surface that they make together."""
