"""Reading a sharded state where it lies."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from distributed import Client, Future

from liouville.checks import axis_numbers
from liouville.distributed import blocks as tasks
from liouville.distributed.cluster import collected, each, joined, results, working_on
from liouville.distributed.layout import Layout
from liouville.errors import InputError, LimitError
from liouville.limits import Limits, size_text
from liouville.scheme.flow import Field, summands
from liouville.scheme.options import Scheme


class ShardedState:
    """The state that `distributed.evolve` reached. It lives on the workers, while the client is open.

    The density is |amplitudes|^2, or in the linear encoding the amplitudes over their sum.

    Args:
        client, blocks, layout, dtype: Where the blocks are, how they tile the grid, and their type.
        linear: Whether the encoding is the linear one.

    Attributes:
        amplitudes: A Dask array of unit 2-norm, one array axis a variable.
        axes: The grid's coordinates, one array an axis.
        names: The axes' names.
        time: The time reached.
        scheme: The scheme that was run, filled in.
        rechunks: How often the run changed the sharded axes.
    """

    def __init__(
        self,
        client: Client,
        blocks: Sequence[Future],
        layout: Layout,
        dtype: type,
        names: tuple[str, ...],
        time: float,
        scheme: Scheme,
        rechunks: int,
        linear: bool = False,
    ) -> None:
        self._client, self._blocks, self._layout, self._linear = client, blocks, layout, linear
        self.amplitudes = joined(blocks, layout, dtype)
        self.axes = tuple(map(layout.grid.points, range(len(names))))
        self.names, self.time, self.scheme, self.rechunks = names, time, scheme, rechunks

    def norm(self) -> float:
        """Measure the state's length.

        Returns:
            The 2-norm, which is 1 but for rounding.
        """
        with self._open():
            return math.sqrt(collected(self._client, self._blocks, self._layout, ()))

    def means(self) -> np.ndarray:
        """Locate the density on the box. Angles are not unwrapped.

        Returns:
            The mean of each coordinate.
        """
        return np.array([weights @ x for weights, x in zip(self._profiles, self.axes, strict=True)])

    def spreads(self) -> np.ndarray:
        """Measure the density's width on the box.

        Returns:
            The standard deviation of each coordinate.
        """
        rows = zip(self._profiles, self.axes, self.means(), strict=True)
        return np.sqrt([weights @ (x - mean) ** 2 for weights, x, mean in rows])

    @functools.cached_property
    def _profiles(self) -> list[np.ndarray]:
        return [self.marginal(name) for name in self.names]

    def expectation(self, expression: Any) -> float:
        """Average over the density.

        Args:
            expression: An expression, or a NumPy function, of the axes and t.

        Returns:
            Its mean.
        """
        field = Field(expression, self.names)
        terms = [field] if field.expression is None else summands(field.expression, self.names)
        share = functools.partial(
            tasks.share, layout=self._layout, terms=terms, time=self.time, linear=self._linear
        )
        functools.update_wrapper(share, tasks.share)
        with self._open():
            value = sum(
                results(self._client, each(self._client, share, self._blocks, self._layout.indices()))
            )
            if self._linear:
                totals = each(self._client, tasks.weights, self._blocks, axes=(), linear=True)
                value /= sum(results(self._client, totals))
        if not math.isfinite(value):
            raise InputError(f"{expression!r} is not finite on the whole box, so it has no mean there.")
        return float(value)

    def marginal(
        self, axes: str | int | Sequence[str | int], *, max_memory: float | None = None
    ) -> np.ndarray:
        """Sum the density over all but some axes.

        Args:
            axes: The axes to keep, by name or number.
            max_memory: The bytes that the result may take. The default is 4 GiB.

        Returns:
            The probabilities, with one array axis for each of `axes`, in that order.
        """
        kept = axis_numbers(axes, self.names) if np.array(axes, object).size else ()
        return self._collect(kept, float, max_memory, density=True)

    def gather(self, *, max_memory: float | None = None) -> np.ndarray:
        """Fetch the state from the workers.

        Args:
            max_memory: The bytes that the result may take. The default is 4 GiB.

        Returns:
            All the amplitudes, as one NumPy array.
        """
        return self._collect(range(len(self.names)), self.amplitudes.dtype, max_memory, density=False)

    def _collect(
        self, axes: Sequence[int], dtype: Any, max_memory: float | None, density: bool
    ) -> np.ndarray:
        layout = self._layout
        shape, itemsize = [layout.grid.shape[j] for j in axes], np.dtype(dtype).itemsize
        size, limit = itemsize * math.prod(shape), Limits.of(max_memory, None).memory
        if size > limit:
            raise LimitError(
                f"An array of shape {tuple(shape)} takes {size_text(size)} (max_memory is "
                f"{size_text(limit)}). Take a marginal on fewer axes, or raise the limit."
            )
        with self._open():
            return collected(
                self._client,
                self._blocks,
                layout,
                axes,
                dtype,
                density=density,
                linear=density and self._linear,
            )

    def _open(self) -> Any:
        if self._client.status != "running":
            raise InputError(
                "The client is closed, and the state went with it. Read the state before closing."
            )
        return working_on(self._client)
