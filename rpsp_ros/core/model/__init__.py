"""What a pixel should see: each frame's part, the fringes' fits, the camera's levels and their noise."""
