"""How a scene is laid out in flat arrays for the compiled kernels."""

# Kinds of shape.
BOARD, BALL, RING, MESH, CLOTH = range(5)

# Columns of a body's row. The first twelve carry the viewer's frame into the body's: R row by row, then t.
KIND, HALF_X, HALF_Y, HALF_Z, SLOPE, GEOMETRY, DELAY, FIRST_LEVEL, LAST_LEVEL, MOVES = range(12, 22)
GLOSS, SHININESS, TRANSLUCENCY, COLUMNS = range(22, 26)

# A mesh's geometry is a tree of boxes in depth-first order, each followed by its own triangles, if any.
# A box is its low and high corners, the end of its triangles and the end of its subtree.
# A triangle is a corner and the two edges from it.
TRIANGLES_END, SUBTREE_END, BOX_LENGTH = 6, 7, 8
TRIANGLE_LENGTH = 9

# A cloth's geometry is its columns and rows, then these values at each node, then their rates of change.
HEIGHT, SLIP_X, SLIP_Y, RATE = range(4)
NODE_LENGTH = 6

# Columns of a texture level's row. Each level is stored with a margin that repeats it.
TEXELS, WIDTH, ROWS, PER_METRE_X, PER_METRE_Y = range(5)
MARGIN = 32

# The projector: R, t, K's first two rows, D, its size, the widest squared radius it lights, its position.
INTRINSICS, DISTORTION, SIZE, WIDEST, POSITION = 12, 18, 30, 32, 33
