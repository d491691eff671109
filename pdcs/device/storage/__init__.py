"""How vectors and matrices lie in a device's memory."""
