"""Image files, their bit depth and their colour."""
