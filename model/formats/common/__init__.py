"""What all readers and writers of code files share: options, tables, limits and structure."""
