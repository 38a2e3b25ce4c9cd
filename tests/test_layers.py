"""Imports run one way."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import fonlinepca

ROOT = Path(fonlinepca.__file__).parent
CORE = {"basis", "curves", "engines"}
MAY_IMPORT = {
    **{layer: set() for layer in (*CORE, "simulate")},
    "metrics": CORE,
    "model": CORE,
    "interop": CORE | {"model"},
    "plot": CORE | {"model"},
    "cli": CORE | {"model", "plot", "simulate"},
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
