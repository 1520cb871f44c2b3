"""Code blocks for the 5G NR receiver and sender, and the answers that are due."""
