"""A state that is sharded over the workers of a Dask cluster. It needs the extra `liouville[dask]`."""

from liouville.errors import LiouvilleError

try:
    import dask.array  # noqa: F401
    import distributed  # noqa: F401
except ImportError as error:
    raise LiouvilleError(
        f"A sharded state needs Dask ({error}). Install it with: pip install 'liouville[dask]'"
    ) from error

from liouville.distributed.evolution import evolve
from liouville.distributed.layout import Footprint, footprint
from liouville.distributed.sharded import ShardedState

__all__ = ["Footprint", "ShardedState", "evolve", "footprint"]
