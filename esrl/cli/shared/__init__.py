"""The options and the printing that commands share."""
