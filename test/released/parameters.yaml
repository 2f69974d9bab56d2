/**:
  ros__parameters:
    num_particles: 12
    seed: 5
    sampled_share: 0.3
    min_range: 0.5
    initial_pose:
      x: 0.05
      yaw: 0.02
