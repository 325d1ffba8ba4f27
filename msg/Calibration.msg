# All that is needed to turn frames into clouds. The trigger node owns it, and every message between
# stages carries the one that it was made with.
string id  # a digest of the other fields
string rig  # the text of a rig file
string[] cycle
float64 period
float64 frame_rate
float64[2] depth_range
string settings  # a JSON object
