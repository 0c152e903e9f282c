"""Named laws, one's own, and phase-type laws."""
