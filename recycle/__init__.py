"""Experiments on multi-period waste collection with uncertain supply and quality."""
