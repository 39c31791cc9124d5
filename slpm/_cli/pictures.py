"""The pictures that commands draw."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

import slpm
from slpm._answers.cluster import CLUSTERS
from slpm._cli.covariates import covariates_for
from slpm._cli.inputs import Options, check_outputs, load_result, read_data
from slpm._cli.tables import FORMATS
from slpm._limits import import_extra
from slpm._result.dataset import has_layout
from slpm._store.atomic import replacing

_STYLES = ("color", "labels", "edges", "dimensions", "uncertainty", "node", "side", "arrow")
_MAPS = ("summary", "positions", "trajectories", "interactive")
_SIZES = {
    "positions": (9, 7),
    "trajectories": (9, 7),
    "matrix": (8, 7),
    "comparison": (8, 3.5),
    "goodness_of_fit": (8, 4.5),
}


def kind_of(path: str, kind: str | None = None, otherwise: str = "summary") -> str:
    """The kind of picture, which the file's suffix must suit."""
    suffix = Path(path).suffix[1:].lower()
    if suffix in ("html", "htm") and otherwise == "summary":
        if kind not in (None, "positions", "interactive"):
            raise ValueError(f"Cannot draw {path}: --kind {kind} needs .png, .pdf or .svg.")
        import_extra("plotly.offline", "html", "A page to explore")
        return "interactive"
    if kind == "interactive":
        raise ValueError(f"Cannot draw {path}: --kind interactive needs .html.")
    if suffix not in ("png", "pdf", "svg", "jpg", "jpeg", "eps", "tif", "tiff"):
        raise ValueError(f"Cannot draw {path}: end its name in .png, .pdf or .svg.")
    return kind or otherwise


def draw(path: str, kind: str, **arguments: Any) -> None:
    """Of the `arguments`, the picture takes those that it can use."""
    from matplotlib.figure import Figure

    from slpm.plot._effects import height_for

    function: Callable[..., Any] = getattr(slpm.plot, kind)
    known = inspect.signature(function).parameters
    arguments = {name: value for name, value in arguments.items() if name in known}
    if "path" in known:
        function(**arguments, path=path)
        return
    figure = Figure(_SIZES.get(kind), layout="constrained")
    if kind == "coefficients":
        figure.set_size_inches(7, height_for(arguments["result"].sizes.get("covariate", 0)))
    function(**arguments, **{"figure": figure} if "figure" in known else {"ax": figure.subplots()})
    with replacing(path) as temporary:
        figure.savefig(
            temporary, format=Path(path).suffix[1:].lower(), dpi=120, bbox_inches="tight"
        )


def _comparison(path: str) -> pd.DataFrame:
    suffix = Path(path).suffix.lower()
    if suffix not in FORMATS:
        raise ValueError(f"--kind comparison draws a table that slpm compare -o wrote, not {path}.")
    if suffix == ".xlsx":
        return pd.read_excel(path)
    table = pd.read_csv(path, sep="\t" if suffix == ".tsv" else ",", converters={"candidate": str})
    return table.replace({"candidate": "^'"}, "", regex=True)


def _style(options: Options, kind: str) -> Options:
    """The options of a kind of picture. Any that it cannot use is refused."""
    known = inspect.signature(getattr(slpm.plot, kind)).parameters
    names = (
        {"dimensions": "dimension", "color": "by"}
        if kind == "matrix"
        else {"node": "nodes", "arrow": "arrows"}
    )
    style = {}
    for flag in (flag for flag in _STYLES if flag in options):
        name = names.get(flag, flag)
        if name not in known:
            raise ValueError(f"--{flag} does not apply to a picture of the kind {kind}.")
        style[name] = options[flag]
    if "with_layout" in options:
        if kind not in _MAPS:
            raise ValueError(f"--layout does not apply to a picture of the kind {kind}.")
        if clash := {"dimensions", "uncertainty", "arrow"} & options.keys():
            raise ValueError(f"--{min(clash)} is for the fit's own axes. Leave out it or --layout.")
    if "data" in known and known["data"].default is not None and "data" not in options:
        raise ValueError(f"--kind {kind} needs the network too: slpm plot RESULT.nc FILE ...")
    return style


def plot(options: Options) -> None:
    check_outputs(options, ["output"], ["result", "data"])
    path = options["output"]
    kind = kind_of(path, options.get("kind"))
    if kind == "clusters":
        kind = "matrix"
        options["color"] = options.get("color", "cluster")
    style = _style(options, kind)
    if kind == "comparison":
        draw(path, kind, table=_comparison(options["result"]))
        return
    result = load_result(options)
    if options.get("color") == "cluster" and not {"cluster", *CLUSTERS} & {*result.variables}:
        result = slpm.cluster(result, side=options.get("side"))
    if kind != "slopes":  # whose own option of that name only chooses among them
        style["covariates"] = covariates_for(options, result)
    data = read_data(options, result) if "data" in options else None
    if "with_layout" in options and not has_layout(result):
        result = slpm.layout(result, side=options.get("side"))
    draw(path, kind, result=result, data=data, network=result.attrs["network"], **style)
