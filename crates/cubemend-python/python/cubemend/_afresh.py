"""Computing a Dask array a second time, later.

Left alone, Dask computes a chunk once and holds it until its last use. `graph_manipulation.bind`
is meant for this, but loses the dependencies of a rechunked array.
"""

from functools import partial
from typing import Any

import dask.array as da
import numpy as np
from dask._task_spec import convert_legacy_graph
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Alias, DataNode, Task, TaskRef
from dask.tokenize import tokenize
from dask.utils import key_split


def after(gate: Any, array: Any, *, only_if_true: bool = False) -> Any:
    """`array`, from copies of its tasks that start only once the delayed `gate` is computed.

    With `only_if_true` and a gate that is not, they do nothing and give `None`.
    """
    token = tokenize(gate.key, array.name)
    chunks = {index: (array.name, *index) for index in np.ndindex(*array.numblocks)}
    originals = dict(array.dask.cull(set(chunks.values())))
    nodes = convert_legacy_graph(originals)
    # Data in the graph, or persisted on the cluster, is held anyway.
    tasks = [key for key, node in nodes.items() if not isinstance(node, DataNode)]
    copies: dict[Any, Any] = {key: (f"{key_split(key)}-{token}", n) for n, key in enumerate(tasks)}

    layer = {key: value for key, value in originals.items() if key not in copies}
    for key, copy in copies.items():
        node = nodes[key]
        renamed = {other: copies[other] for other in node.dependencies if other in copies}
        node = node.substitute(renamed, key=copy)
        if only_if_true:
            needs = list(node.dependencies)
            refs = map(TaskRef, [gate.key, *needs])
            layer[copy] = Task(copy, partial(_if_true, node, needs), *refs)
        else:
            layer[copy] = node if renamed else Task(copy, _second, TaskRef(gate.key), node)
    name = f"afresh-{token}"
    for index, key in chunks.items():
        layer[name, *index] = Alias((name, *index), copies.get(key, key))
    graph = HighLevelGraph.from_collections(name, layer, [gate])
    return da.Array(graph, name, array.chunks, meta=array._meta)


def _second(_: object, value: object) -> object:
    return value


def _if_true(node: Any, needs: list[Any], is_wanted: bool, *values: object) -> object:
    return node(dict(zip(needs, values, strict=True))) if is_wanted else None
