"""Learning, while driving, how noisy the odometry and each sensor are."""
