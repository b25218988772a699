"""Our method. A price is sampled, planned, rolled back on a few grids, and extrapolated."""
