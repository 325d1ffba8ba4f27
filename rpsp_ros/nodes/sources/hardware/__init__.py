"""Real cameras and a real projector as sources."""
