"""Keeps finished batches on disk, and checks them before they are reused."""
