"""The online filter, in numpy and numba. Nothing here imports torch or ROS."""
