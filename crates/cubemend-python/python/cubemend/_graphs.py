"""A task for each chunk of an array, as one layer of Dask's graph.

With a `Delayed` for each chunk, the time to build the graph would grow with their number squared.
"""

from collections.abc import Callable
from typing import Any
from uuid import uuid4

import dask.array as da
import numpy as np
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import List, Task, TaskRef


def each_chunk(step: Callable[..., object], arrays: list[Any], *shared: Any) -> Any:
    """An array whose chunks are `step(index, *shared, *chunks)`, of whatever type that is."""
    name, counts = f"{step.__name__}-{uuid4().hex}", arrays[0].numblocks
    layer: dict[Any, Task] = {}
    for index in np.ndindex(*counts):
        keys = [*(each.key for each in shared), *((array.name, *index) for array in arrays)]
        layer[name, *index] = Task((name, *index), step, index[:2], *map(TaskRef, keys))
    graph = HighLevelGraph.from_collections(name, layer, [*shared, *arrays])
    return da.Array(graph, name, [(1,) * count for count in counts], dtype=object)


def gathered(results: Any) -> Delayed:
    """The list of the `results` of `each_chunk`."""
    name = f"gathered-{results.name}"
    chunks = List(*(TaskRef((results.name, *index)) for index in np.ndindex(*results.numblocks)))
    layer: dict[Any, Task] = {name: Task(name, list, chunks)}
    return Delayed(name, HighLevelGraph.from_collections(name, layer, [results]))
