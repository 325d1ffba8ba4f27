"""The projector of a two-camera rig, fitted to the points that the cameras triangulate."""
