"""Timings against peers. They mean something only as ratios within one run."""
