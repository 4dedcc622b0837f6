"""The crash test of Berthet et al. 2020: learn from small floods, and predict the largest."""
