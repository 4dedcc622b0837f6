"""A study from its config to its folder: one loop, and a module for each stage."""
