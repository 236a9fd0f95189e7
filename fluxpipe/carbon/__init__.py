"""The u* threshold and soil respiration."""
