"""Steady and extended-period hydraulics of pressure networks, for a batch of candidates."""

from ._network import Demand, Junction, Kind, Link, Network, Options, Pump, Tank, Times

__all__ = ["Demand", "Junction", "Kind", "Link", "Network", "Options", "Pump", "Tank", "Times"]
