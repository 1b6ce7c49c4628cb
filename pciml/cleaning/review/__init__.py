"""What lets a person check a cleaning and overrule it."""
