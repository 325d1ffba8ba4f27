"""From a rough pose to an exact one, or to the reason why the part is not there."""
