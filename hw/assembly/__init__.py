"""From a design to its cores. The one place that knows every architecture."""
