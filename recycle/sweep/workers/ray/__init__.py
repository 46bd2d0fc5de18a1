"""Runs batches on Ray, through its public interface. This is the only subpackage that knows Ray.

sweep (ray_pool.py) <-> driver process (driver.py, dispatcher.py) <-> Ray workers (worker.py) <-> runners
"""
