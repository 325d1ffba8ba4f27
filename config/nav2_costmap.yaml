# Nav2: a costmap layer that marks what the sensor sees above the floor. Merge it into your own parameters,
# and add rpsp_layer to `plugins`, before the inflation layer. Heights are metres in the costmap's frame.
local_costmap:
  local_costmap:
    ros__parameters:
      rpsp_layer:
        # In 2D, a ray to the floor would clear a low obstacle that it only passes over.
        plugin: nav2_costmap_2d::VoxelLayer
        origin_z: -0.02
        z_resolution: 0.04
        z_voxels: 16  # the most that Nav2 allows; the sensor must lie below origin_z + z_voxels * z_resolution
        max_obstacle_height: 0.6
        observation_sources: rpsp_marking rpsp_clearing
        rpsp_marking:
          topic: /rpsp/points_thinned
          data_type: PointCloud2
          marking: true
          clearing: false
          min_obstacle_height: 0.02  # above the floor, also when the base pitches by 2 degrees
          max_obstacle_height: 0.6  # its default of 0 drops every point
          obstacle_max_range: 1.0  # a little beyond the far end of depth_range
        # The floor is what shows that an obstacle has gone. Nav2 shortens each ray by twice the costmap's
        # resolution, so this topic's rays are longer by the voxel node's clearing_margin, which suits 0.05 m.
        rpsp_clearing:
          topic: /rpsp/points_clearing
          data_type: PointCloud2
          marking: false
          clearing: true
          min_obstacle_height: -0.3
          max_obstacle_height: 0.6
          raytrace_max_range: 1.1
