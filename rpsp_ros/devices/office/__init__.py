"""A sensor made of an office projector and video cameras, with no wire between them."""
