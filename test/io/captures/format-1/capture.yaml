format: 1
frame_rate: 454.0
cycle: [F0, F1, F2, F3]
period: 32.0
depth_range: [0.38, 0.66]
bit_depth: 12
