"""`hydrodask fill`: a study's whole record, with a distribution on each day that has no flow."""
