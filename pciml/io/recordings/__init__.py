"""Recordings: a module for each format, and what all formats share."""
