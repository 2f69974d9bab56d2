"""Closing a loop, or recovering from a jump, when the landmarks have no ids."""
