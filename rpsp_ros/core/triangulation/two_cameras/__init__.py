"""Points from two cameras alone, for a rig whose projector is not calibrated."""
