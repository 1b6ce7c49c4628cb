"""Results, methods and cautions in sentences."""
