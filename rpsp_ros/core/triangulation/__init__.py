"""Stage 4: points, and what follows from them."""
