"""Other libraries' methods, to compare with. Each is imported when it is named."""
