"""The phase of N steps, and what the other frames of a coded cycle say of each pixel."""
