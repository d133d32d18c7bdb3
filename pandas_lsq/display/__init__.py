"""Tables, HTML and plots. They read the public attributes of results, and compute nothing new."""
