# The landmarks that one sensor saw at one instant.

std_msgs/Header header   # The time of the measurement, and the sensor's frame.
Sighting[] sightings
