"""Density evolution of layered decoding, which construction and tuning both predict with."""
