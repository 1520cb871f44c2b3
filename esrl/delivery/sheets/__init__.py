"""The data sheet of each top: a product guide in Markdown, with its long table as CSV."""
