"""The encoder that keeps a codeword in a RAM, and works out its parity by a program."""
