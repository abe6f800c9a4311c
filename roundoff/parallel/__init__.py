"""Sharing tasks among local cores or a Dask cluster."""
