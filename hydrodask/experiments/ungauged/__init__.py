"""The ungauged experiment: every catchment is predicted as if it had never had a gauge."""
