from contextlib import contextmanager

import pytest


@contextmanager
def loopback_cluster():
    """The address of a real Dask cluster: two worker processes, restarted when they die."""
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        yield cluster.scheduler_address
