"""The estimators that the filter is compared with. Each takes a log and a `RobotModel`."""
