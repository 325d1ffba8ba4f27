"""The part's shape: read from a file or built from scans, and prepared for the search."""
