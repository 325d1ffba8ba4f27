from graphlib import TopologicalSorter

import pytest

grimp = pytest.importorskip("grimp")


def test_no_modules_import_each_other():
    """`make lint` holds the folders to their layers. The sorter's error names a cycle."""
    graph = grimp.build_graph("rpsp_ros", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    order = list(TopologicalSorter(imports).static_order())
    assert order.index("rpsp_ros.core.scanner") < order.index("rpsp_ros.nodes.scanner")
