"""Figures and pages. This is the only subpackage that knows matplotlib.

``build`` writes a report. ``sections`` decides what it holds: ``tables``, ``charts`` and ``claims``. These
take their numbers from ``view``, charts are made with ``drawing``, and ``output`` writes the files.
"""
