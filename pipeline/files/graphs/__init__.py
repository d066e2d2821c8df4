"""Graph files: reading them, building them and writing them."""

from ockg.pipeline.files.graphs.matrix import UnnamedMatrixError
from ockg.pipeline.files.graphs.reading import read_graph

__all__ = ["UnnamedMatrixError", "read_graph"]
