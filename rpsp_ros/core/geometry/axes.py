"""The two conventions for a sensor's axes."""

import numpy as np

# The link is at the primary camera, with x forward, y left and z up.
OPTICAL_IN_LINK = np.array([[0.0, 0, 1, 0], [-1, 0, 0, 0], [0, -1, 0, 0], [0, 0, 0, 1]])
