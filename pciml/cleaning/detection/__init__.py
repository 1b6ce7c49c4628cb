"""Finding pulses, artefacts and outliers. Nothing here changes a sample."""
