"""The compressed file, and the codecs behind it."""
