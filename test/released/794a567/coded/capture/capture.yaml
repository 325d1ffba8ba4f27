format: 2
frame_rate: 454.0
cycle: ['fringe:48:0', 'fringe:48:90', 'fringe:48:180', 'fringe:48:270', 'fringe:320:0', 'fringe:320:90', 'fringe:320:180', 'fringe:320:270', 'fringe:2000:0', 'fringe:2000:90', 'fringe:2000:180', 'fringe:2000:270']
period: 48.0
depth_range: [0.38, 0.66]
