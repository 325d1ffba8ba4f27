"""From cloud to cloud: which copy is which, and how it moves."""
