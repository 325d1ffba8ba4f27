# The wrapped phase at the stamp, with what unwrapping needs.
std_msgs/Header header
Calibration calibration
builtin_interfaces/Time last_exposure  # of the frame set, from which latency is counted
Array[] fields  # those of rpsp_ros.core.results.PhaseMap, by name
