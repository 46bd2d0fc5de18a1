"""Reads a folder of network data: sites.csv, and optionally travel.csv, network.yaml and replay.csv."""

from recycle.networks.folder import read_network, read_recorded_supply

__all__ = ["read_network", "read_recorded_supply"]
