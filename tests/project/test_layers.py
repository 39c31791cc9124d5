import ast

from helpers import ROOT

# Lowest first. Input and output know nothing of kernels, solvers or models.
INPUT_AND_OUTPUT = ["_store", "_network", "_files"]
LAYERS = [
    "_core",
    "_edges",
    "_solvers",
    "_models",
    *INPUT_AND_OUTPUT,
    "_result",
    "_observations",
    "_predicting",
    "_fitting",
    "_sampling",
    "_answers",
    "plot",
    "_estimator",
    "_cli",
]
ARRAYS_ONLY = {"_edges", "_solvers", "_models"}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield node.module
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def test_a_layer_imports_only_from_those_below():
    for level, layer in enumerate(LAYERS):
        forbidden = [f"slpm.{above}" for above in LAYERS[level + 1 :]]
        forbidden += ["xarray", "pandas"] * (layer in ARRAYS_ONLY)
        forbidden += ["slpm._edges", "slpm._solvers", "slpm._models"] * (layer in INPUT_AND_OUTPUT)
        paths = [*(ROOT / "slpm").glob(f"{layer}/**/*.py"), *(ROOT / "slpm").glob(f"{layer}.py*")]
        assert paths
        for path in (path for path in paths if path.suffix != ".pyx"):
            assert not [name for name in imports(path) if name.startswith(tuple(forbidden))], path


def test_only_the_registry_reaches_into_a_models_folder():
    package = ROOT / "slpm"
    folders = [path.parent for path in package.glob("_models/*/__init__.py")]
    assert folders
    for folder in folders:
        users = [
            path
            for path in package.rglob("*.py")
            if any(name.startswith(f"slpm._models.{folder.name}") for name in imports(path))
        ]
        assert [p for p in users if folder not in p.parents] == [
            package / "_models" / "__init__.py"
        ]
