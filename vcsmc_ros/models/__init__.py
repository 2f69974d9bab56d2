"""What is likely: the motion model, the measurement models, and the file that holds their terms."""
