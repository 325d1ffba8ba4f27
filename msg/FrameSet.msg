# Consecutive frames that give one cloud.
std_msgs/Header header  # the instant that the cloud will show, and the primary camera's optical frame
Calibration calibration
int64 first_index  # image i shows cycle[(first_index + i) % len(cycle)]
sensor_msgs/Image[] primary  # mono8 or mono16, stamped with the middle of each exposure
sensor_msgs/Image[] secondary  # empty on a rig with one camera
