"""Imports run one way."""

import ast
import re
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import fonlinepca

ROOT = Path(fonlinepca.__file__).parent
LAYERS = [
    *("kernels", "engines", "moments", "curves", "basis", "gaps", "stream", "monitoring"),
    *("assembly", "results", "storage", "model"),
]
MAY_IMPORT = {
    **{layer: set(LAYERS[:at]) for at, layer in enumerate(LAYERS)},
    "curves": set(),
    "simulate": set(),
    "files": {"curves"},
    "ingest": {"curves"},
    "model": {*LAYERS[:-1], "ingest"},
    "forecasting": {*LAYERS, "ingest"},
    "loading": {*LAYERS, "forecasting"},
    "metrics": {"curves", "basis"},
    "interop": set(LAYERS),
    "plot": {*LAYERS, "forecasting"},
    "reporting": {*LAYERS, "forecasting"},
    "cli": {*LAYERS, "files", "forecasting", "ingest", "loading", "plot", "reporting", "simulate"},
}


def imports(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("fonlinepca"):
            for alias in node.names:
                name = f"{node.module}.{alias.name}"
                yield name if name in MODULES else node.module


def at_run_time(tree):
    """Without the imports that only annotations need."""
    kept = [n for n in tree.body if not ast.unparse(n).startswith("if TYPE_CHECKING")]
    return ast.Module(kept, [])


def module_name(path):
    return ".".join(("fonlinepca", *path.relative_to(ROOT).with_suffix("").parts)).removesuffix(
        ".__init__"
    )


MODULES = {module_name(path): path for path in ROOT.rglob("*.py")}
TREES = {name: ast.parse(path.read_text(encoding="utf-8")) for name, path in MODULES.items()}
GRAPH = {name: set(imports(tree)) - {name, "fonlinepca"} for name, tree in TREES.items()}


def test_each_layer_imports_only_those_below_it():
    for name, used in GRAPH.items():
        layer = [*name.split("."), ""][1]
        if layer in MAY_IMPORT:
            others = {module.split(".")[1] for module in used} & set(MAY_IMPORT) - {layer}
            assert others <= MAY_IMPORT[layer], name


def test_there_is_no_cycle():
    graph = {name: GRAPH[name] & set(imports(at_run_time(tree))) for name, tree in TREES.items()}
    assert len(list(TopologicalSorter(graph).static_order())) == len(MODULES)


def test_every_folder_is_a_layer():
    assert {path.parent.name for path in ROOT.glob("*/__init__.py")} <= set(MAY_IMPORT)


def test_the_learning_loop_names_no_part():
    assert not any(".parts." in name for name in GRAPH["fonlinepca.stream.loop"])


def test_only_kernels_and_engines_compile_and_only_kernels_know_of_lanes():
    for name, used in GRAPH.items():
        layer = [*name.split("."), ""][1]
        assert layer == "kernels" or "fonlinepca.kernels.lanes" not in used, name
        assert layer in ("kernels", "engines") or "fonlinepca.kernels.compiling" not in used, name


@pytest.mark.parametrize("layer", ["cli", "plot", "interop"])
def test_the_outer_layers_use_no_private_attribute(layer):
    theirs = {"_X_basis", "_j_matrix", "_weights"}  # of scikit-fda's FPCA
    for path in (ROOT / layer).glob("*.py"):
        tree = ast.parse(path.read_text(encoding="utf-8"))
        used = {node.attr for node in ast.walk(tree) if isinstance(node, ast.Attribute)}
        own = {node.name for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)}
        assert not {name for name in used - own - theirs if re.match("_[^_]", name)}, path
