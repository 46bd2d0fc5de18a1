"""Figures and pages. This is the only subpackage that knows matplotlib."""
