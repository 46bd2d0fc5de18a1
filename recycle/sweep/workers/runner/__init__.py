"""A runner is a plain Python process that computes batches for a Ray worker, or for a sweep with a timeout.

A policy behaves in it as in a script, without Ray's threads and signal handlers. Its supervisor sees all
that it prints and which replication it plays, and can end it even if it is stuck in compiled code.
"""
