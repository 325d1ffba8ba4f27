"""Stage 3: the fringe order of each pixel, from one of several sources."""
