"""One curve for each of many groups, fitted apart or with unknowns in common."""
