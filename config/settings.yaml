# The scanner's settings at their defaults. Copy the file, and pass it as params:=FILE to a launch file
# or as --ros-args --params-file FILE to an executable. docs/nodes.md lists every parameter.
/**:
  ros__parameters:
    method: rpsp
    min_modulation: 0.0  # grey levels; 0 leaves it to the predicted error
    max_sigma: 0.001  # metres
    roi: [0, 0, 0, 0]  # x, y, width, height
    binning: 1
