"""The page in the browser. `session` runs a source and the scanner, and each panel shows one side of them."""
