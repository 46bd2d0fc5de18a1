"""Reads a sweep's folder, and works out every statistic that tables, figures and MLflow show."""
