"""GNU Gama's XML for a local network, read into the tables of `network`."""
