"""Streams: a module for each source, and what all sources share."""
