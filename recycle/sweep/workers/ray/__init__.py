"""Runs batches on Ray. This is the only subpackage that knows Ray.

start.py calls ``ray.init``. pool.py hands each batch to an actor of worker.py, packed by shipping.py.
"""
