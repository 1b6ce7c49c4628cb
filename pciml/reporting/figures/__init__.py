"""Matplotlib figures, and the thumbnails that are too many for matplotlib."""
