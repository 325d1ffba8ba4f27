# One named NumPy array, little-endian and in row-major order. A scalar has an empty shape.
string name
string dtype  # a NumPy name such as uint16 or float32, or str for UTF-8 text
uint32[] shape
uint8[] data
