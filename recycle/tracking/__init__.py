"""Mirrors a sweep's folder in MLflow. This is the only subpackage that knows MLflow.

``Tracker`` runs in the sweep's process, and never imports MLflow. It sends requests to ``writer``, a process
of its own, in which ``mirror`` shows configurations as they finish and then logs the finished folder.
"""

from recycle.tracking.tracker import Tracker

__all__ = ["Tracker"]
