"""Imports run one way."""

import ast
import re
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import fonlinepca

ROOT = Path(fonlinepca.__file__).parent
LAYERS = ["curves", "basis", "engines", "gaps", "stream", "results", "storage", "model"]
MAY_IMPORT = {
    **{layer: set(LAYERS[:at]) for at, layer in enumerate(LAYERS)},
    "engines": set(),
    "simulate": set(),
    "files": {"curves"},
    "metrics": {"curves", "basis"},
    "interop": set(LAYERS),
    "plot": set(LAYERS),
    "cli": {*LAYERS, "files", "plot", "simulate"},
}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("fonlinepca"):
            for alias in node.names:
                name = f"{node.module}.{alias.name}"
                yield name if name in MODULES else node.module


def module_name(path):
    return ".".join(("fonlinepca", *path.relative_to(ROOT).with_suffix("").parts)).removesuffix(
        ".__init__"
    )


MODULES = {module_name(path): path for path in ROOT.rglob("*.py")}
GRAPH = {name: set(imports(path)) - {name, "fonlinepca"} for name, path in MODULES.items()}


def test_each_layer_imports_only_those_below_it():
    for name, used in GRAPH.items():
        layer = [*name.split("."), ""][1]
        if layer in MAY_IMPORT:
            others = {module.split(".")[1] for module in used} & set(MAY_IMPORT) - {layer}
            assert others <= MAY_IMPORT[layer], name


def test_there_is_no_cycle():
    assert len(list(TopologicalSorter(GRAPH).static_order())) == len(MODULES)


def test_every_folder_is_a_layer():
    assert {path.parent.name for path in ROOT.glob("*/__init__.py")} <= set(MAY_IMPORT)


def test_the_course_of_a_stream_names_no_part():
    assert not any(".parts." in name for name in GRAPH["fonlinepca.stream.loop"])


@pytest.mark.parametrize("layer", ["cli", "plot", "interop"])
def test_the_outer_layers_use_no_private_attribute(layer):
    theirs = {"_X_basis", "_j_matrix", "_weights"}  # of scikit-fda's FPCA
    for path in (ROOT / layer).glob("*.py"):
        tree = ast.parse(path.read_text(encoding="utf-8"))
        used = {node.attr for node in ast.walk(tree) if isinstance(node, ast.Attribute)}
        own = {node.name for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)}
        assert not {name for name in used - own - theirs if re.match("_[^_]", name)}, path
