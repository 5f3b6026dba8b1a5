"""One run on many Dask workers. The market stays in this process, and each worker holds a patch of agents."""
