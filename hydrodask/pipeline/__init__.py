"""The stages of a study, a module each."""
