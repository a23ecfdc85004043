"""Computing a Dask array a second time, later.

Left alone, Dask computes a chunk once and holds it until its last use. `graph_manipulation.bind`
is meant for this, but loses the dependencies of a rechunked array.
"""

from functools import partial
from typing import Any

import dask.array as da
import numpy as np
from dask.array.utils import meta_from_array
from dask.core import get, get_dependencies, istask
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Alias, DataNode, GraphNode, Task, TaskRef
from dask.tokenize import tokenize
from dask.utils import key_split


def after(gate: Any, array: Any) -> Any:
    """`array`, from copies of its tasks that start only once the delayed `gate` is computed.

    If that turns out false, they do nothing and give `None`.
    """
    token = tokenize(gate.key, array.name)
    chunks = {index: (array.name, *index) for index in np.ndindex(*array.numblocks)}
    originals = dict(array.dask.cull(set(chunks.values())))
    needs = {key: _needs(originals, key) for key in originals}
    # Data in the graph, or persisted on the cluster, is held anyway.
    tasks = [key for key, value in originals.items() if _is_work(value) or needs[key]]
    copies: dict[Any, Any] = {key: (f"{key_split(key)}-{token}", n) for n, key in enumerate(tasks)}

    layer = {key: value for key, value in originals.items() if key not in copies}
    for key, copy in copies.items():
        inputs = [TaskRef(copies.get(other, other)) for other in needs[key]]
        run = partial(_run_if, key, originals[key], needs[key])
        layer[copy] = Task(copy, run, TaskRef(gate.key), *inputs)
    name = f"afresh-{token}"
    for index, key in chunks.items():
        layer[name, *index] = Alias((name, *index), copies.get(key, key))
    graph = HighLevelGraph.from_collections(name, layer, [gate])
    return da.Array(graph, name, array.chunks, meta=meta_from_array(array))


def _is_work(value: object) -> bool:
    return istask(value) and not isinstance(value, DataNode | Alias | TaskRef)


def _needs(graph: dict[Any, Any], key: Any) -> list[Any]:
    value = graph[key]
    found = value.dependencies if isinstance(value, GraphNode) else get_dependencies(graph, key)
    return [other for other in found if other != key]


def _run_if(key: Any, task: object, needs: list[Any], gate: object, *values: object) -> object:
    """Dask itself runs the task, so that it may be in any of the forms that a graph allows."""
    inputs = {other: DataNode(other, value) for other, value in zip(needs, values, strict=True)}
    return get({key: task, **inputs}, [key])[0] if gate else None
