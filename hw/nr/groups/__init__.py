"""Small code blocks gathered into one frame for the decoder, and parted again behind it."""
