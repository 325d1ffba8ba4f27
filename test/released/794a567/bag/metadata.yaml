rosbag2_bagfile_information:
  compression_format: ''
  compression_mode: ''
  custom_data: null
  duration:
    nanoseconds: 0
  files:
  - duration:
      nanoseconds: 0
    message_count: 1
    path: bag.mcap
    starting_time:
      nanoseconds_since_epoch: 9911894
  message_count: 1
  relative_file_paths:
  - bag.mcap
  ros_distro: rosbags
  starting_time:
    nanoseconds_since_epoch: 9911894
  storage_identifier: mcap
  topics_with_message_count:
  - message_count: 1
    topic_metadata:
      name: /rpsp/frame_sets
      offered_qos_profiles: ''
      serialization_format: cdr
      type: rpsp_ros/msg/FrameSet
      type_description_hash: 
        RIHS01_09e30126781e61c0ee7cbff873c268bee7ee766af7fdc76faa682657ba22462d
  version: 8
