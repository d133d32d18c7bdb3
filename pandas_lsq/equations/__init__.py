"""Observation and condition equations: one analysis a file, all giving one `Fit`."""
