"""Networks: many unknowns, each tied to a few others, and a datum that the observations lack."""
