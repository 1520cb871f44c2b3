"""From a design to its cores."""
