"""The steps that publish finished tracks: the hub, its genome, and the report."""
