"""What the 5G NR receiver and sender share."""
