"""Fast DDS: the profile that carries whole clouds, and the ways in which its shared memory fails."""
