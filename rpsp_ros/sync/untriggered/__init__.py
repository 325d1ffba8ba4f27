"""Frames from cameras that nothing ties to the projector: the timing is found from the images.

`tracker` pairs the cameras, and `follower` takes one camera's images through the steps: `rate` (how fast the
patterns change), `shutter` (when each row sees a change), `changes` (when each change came), `unmixing`
(each pattern's image at one instant) and `cycles` (which pattern that is).
"""

from .film_image import FilmImage
from .tracker import FilmTracker

__all__ = ["FilmImage", "FilmTracker"]
