"""Our own general methods. Each is imported when it is named."""
