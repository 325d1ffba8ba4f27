# MoveIt 2: feeds the clouds to the planning scene's octomap. Copy it into your MoveIt package's config/.
octomap_resolution: 0.01
sensors:
  - rpsp
rpsp:
  sensor_plugin: occupancy_map_monitor/PointCloudOctomapUpdater
  point_cloud_topic: /rpsp/points
  max_range: 1.0  # metres: a little beyond the far end of depth_range
  point_subsample: 4  # every fourth row and column is still several points to a voxel
  padding_offset: 0.01  # metres around the robot's own links, whose points are left out
  padding_scale: 1.0
  max_update_rate: 5.0
  filtered_cloud_topic: /rpsp/points_without_robot
