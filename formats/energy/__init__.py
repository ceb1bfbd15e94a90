"""Readers of gas networks, power networks and the links between them. None is public."""

from ._gaslib import read_gaslib
from ._links import read_links, read_overlay
from ._matgas import read_matgas
from ._matpower import read_matpower
from ._networks import Arc, Branch, Gas, Generator, Link, Name, Power, Terminal
