"""What a projector shows: single patterns, their groups, typed descriptions, and recognition from images."""
