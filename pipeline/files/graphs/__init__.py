"""Graph files: reading them, building them and writing them."""

from ockg.pipeline.files.graphs.documents import from_networkx
from ockg.pipeline.files.graphs.matrix import UnnamedMatrixError
from ockg.pipeline.files.graphs.reading import read_graph

__all__ = ["UnnamedMatrixError", "from_networkx", "read_graph"]
