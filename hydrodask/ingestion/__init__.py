"""From the user's files to a catchment store, in tasks. It knows nothing of studies."""
