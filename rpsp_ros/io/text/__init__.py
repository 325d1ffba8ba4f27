"""YAML and CSV as people save them."""
