"""The default of every `units`. It lies apart from the readers, which are slow to import."""

MM = "mm"  # asks for flows as they are stored
