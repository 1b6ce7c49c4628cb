"""Results on disk: files written whole, and what becomes of earlier ones."""
