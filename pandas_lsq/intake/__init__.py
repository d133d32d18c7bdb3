"""From a frame to checked float64 arrays, a row mask and group codes; all input messages."""
