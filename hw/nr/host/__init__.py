"""The 5G NR receiver and sender as a host drives them: packets, external memory, an interrupt."""
