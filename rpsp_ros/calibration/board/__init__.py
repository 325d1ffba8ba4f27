"""From the images of a board to measured features."""
