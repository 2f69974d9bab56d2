"""From messages to filter steps: adapters, odometry, transforms and bags."""
