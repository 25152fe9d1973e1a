"""The track hub and the report, drawn from finished tracks."""
