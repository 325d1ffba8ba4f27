"""The phase map cut into patches, and the choice of their fringe orders from any evidence."""
