# What the inspection node has found of one part that has passed.
std_msgs/Header header        # the cloud in which the part was nearest to the middle of the view
uint64 id
string verdict                # pass, fail or unsure
float64 deviation             # metres: the worst, positive for added material; NaN if none was measured
geometry_msgs/Point place     # of that deviation, in the mesh's own frame
geometry_msgs/Point position  # of the mesh's origin in that cloud
float64 seen                  # share of the mesh's whole surface that was judged
string note                   # why it is unsure
