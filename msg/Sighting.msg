# One landmark, as a sensor saw it. The fields that are filled say what kind of problem it is.

int32 id                 # Negative if the landmark was not identified.
float64 range            # Metres. NaN if not measured.
float64 bearing          # Radians, counter-clockwise from the sensor's x axis. NaN if not measured.
float64 range_stddev     # Metres. 0 takes the model's.
float64 bearing_stddev   # Radians. 0 takes the model's.
