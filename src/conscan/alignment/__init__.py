"""Alignment columns, the column store, the chunk plan and site selection."""
