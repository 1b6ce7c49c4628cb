"""The methods that take artefacts out, on plain arrays."""
