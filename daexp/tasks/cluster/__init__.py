"""run.cluster: members stay in their files, and the work runs on Dask."""
