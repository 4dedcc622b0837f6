"""The schema of study.toml, and reading it."""
