"""Results on disk: files written whole, each folder's manifest, and experiment files."""
