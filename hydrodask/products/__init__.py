"""What is made from quantiles: scores, diagnostics and cautions."""
