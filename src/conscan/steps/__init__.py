"""One function a workflow rule: paths in, paths out."""
