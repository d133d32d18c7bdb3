"""The law of error: tail areas, counts in bins, and estimates of scatter."""
