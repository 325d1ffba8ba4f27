"""How well a second view, a camera's or the projector's, agrees with a patch at each fringe order."""
