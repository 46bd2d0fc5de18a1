"""Routers turn the amounts to collect into routes."""

from recycle.routing.router import Router
from recycle.routing.split import SplitRouter

__all__ = ["Router", "SplitRouter"]
