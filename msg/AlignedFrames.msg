# The fringes as they would look had the scene stood still at the stamp.
std_msgs/Header header
Calibration calibration
builtin_interfaces/Time last_exposure  # of the frame set, from which latency is counted
Array[] fields  # those of rpsp_ros.core.results.AlignedFrames, by name
