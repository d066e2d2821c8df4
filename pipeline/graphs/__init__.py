"""Graph files: reading them, building them and writing them."""

from ockg.pipeline.graphs.matrix import UnnamedMatrixError
from ockg.pipeline.graphs.reading import read_graph

__all__ = ["UnnamedMatrixError", "read_graph"]
