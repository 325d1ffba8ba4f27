# A LightCrafter 4500 that fires two Alvium 1800 U-052m cameras, with the default images of `rpsp patterns`.
# Copy the file, and pass it as params:=FILE to hardware.launch.py. docs/nodes.md explains each entry.
/**:
  ros__parameters:
    cycle: [U, F0, F1, F2, F3, F0, F1, F2, F3, U, S]
    period: 72.0  # of 1824 across, which is 36 mirrors
    frame_rate: 454.0
    depth_range: [0.38, 0.66]  # metres

    drive_projector: true
    exposure: 0.0019  # seconds
    lightcrafter:
      led: blue
      level: 100
      bits: 1
      first_image: 0

    genicam:
      features:
        - AcquisitionMode=Continuous
        - PixelFormat=Mono8
        - DeviceLinkThroughputLimit=max  # the camera's default allows only about 392 frames a second
        - LineSelector=Line0
        - LineMode=Input
        - TriggerSelector=FrameStart
        - TriggerSource=Line0
        - TriggerActivation=RisingEdge
        - TriggerMode=On
        - ExposureMode=Timed
        - ExposureAuto=Off
        - ExposureTime={exposure_us}
