"""Running many problems, or the nodes of one tree, on an executor.
Any `concurrent.futures` executor serves, and so does a Dask client."""
