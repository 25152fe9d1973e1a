"""The container that bigWig and bigBed share (Kent et al. 2010): compressed blocks, two indexes and zoom levels."""
