"""Readers of gas networks, power networks and the links between them. None is public."""
