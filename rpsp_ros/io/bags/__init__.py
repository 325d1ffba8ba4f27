"""rosbag2 bags, through the optional `rosbags` package, with no ROS."""
