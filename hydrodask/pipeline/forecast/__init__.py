"""`hydrodask forecast`: a study with leads, applied to the recent days and the coming ones."""
