"""Moving and narrowing any method's daily quantiles by the flows that were known at the issue."""
