"""From a cloud to rough poses that are worth an exact look."""
