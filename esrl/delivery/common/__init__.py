"""What the writers of all delivered files share."""
