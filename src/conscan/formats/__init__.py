"""One module a file format: bytes in, arrays out, and back."""
