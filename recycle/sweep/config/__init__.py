"""Composes configs. This is the only subpackage that knows Hydra."""

from recycle.sweep.config.python import SingleConfiguration, compose_single

__all__ = ["SingleConfiguration", "compose_single"]
