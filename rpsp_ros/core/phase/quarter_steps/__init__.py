"""The phase of quarter steps, with a filter for each cell's own rate."""
