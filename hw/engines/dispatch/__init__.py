"""The dispatcher, which turns an instruction into the controls of every bank."""
