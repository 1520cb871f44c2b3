"""Codes side by side, on equal terms: `esrl compare`."""
