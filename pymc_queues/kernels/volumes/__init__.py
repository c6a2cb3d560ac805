"""The robust Kalman filter of a daily series."""
