"""The commands' options. Those left out take the defaults of `fit` and `read`."""

import argparse
from collections.abc import Callable
from typing import Any, NoReturn

from slpm._cli.catalogue import HELP, KINDS, LAYOUTS, MODELS
from slpm._version import __version__

_FIT_EXAMPLES = """examples:
  slpm fit visits.csv -o visits.nc --model euclidean --plot visits.png
  slpm fit contacts.csv -o contacts.nc --model euclidean --weight none --network undirected
  slpm fit trade.csv -o trade.nc --model euclidean --covariate distance=distance.csv
  slpm fit mail.csv -o mail.nc --model euclidean --time sent --period month
  slpm fit large.nc -o result.nc --chunks 2000 --checkpoint partial.nc"""
_NODES: dict[str, Any] = {
    "action": "append",
    "metavar": "[row=|column=]FILE",
    "help": "a table of facts about the nodes, matched by label; repeatable",
}
_LAYOUT: dict[str, Any] = {
    "action": "store_true",
    "help": "or --layout alone: show all the dimensions in two",
}
_PLAIN: dict[str, Any] = {
    "action": "store_true",
    "help": "no apostrophe before a label like =A1 or 007",
}

# The flags that each release added, after the first. Scripts may have abbreviated the older ones.
_ADDED_FLAGS = (
    (
        *("--model", "--covariate", "--shared-positions", "--no-shared-positions"),
        *("--no-node-effects", "--set-aside", "--layer"),
        *("--nodes", "--kind", "--edges", "--dimensions", "--uncertainty", "--n-init", "--draws"),
    ),
    ("--with-layout",),
    (
        *("--time", "--period", "--layers", "--node"),
        *("--pair-effects", "--no-pair-effects", "--movement", "--no-movement"),
        *("--same", "--difference", "--mean"),
    ),
    ("--family", "--power", "--slopes", "--idle", "--among", "--side", "--arrow"),
)


class _Parser(argparse.ArgumentParser):
    def _get_option_tuples(self, option_string: str) -> Any:
        """Of the flags that an abbreviation fits, those of the earliest release."""

        def release(match: Any) -> int:
            return next((n for n, flags in enumerate(_ADDED_FLAGS) if match[1] in flags), -1)

        matches = super()._get_option_tuples(option_string)
        return [match for match in matches if release(match) == min(map(release, matches))]

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        """For a map, --layout is the table's if a value follows it, and else the map's own."""
        if "--with-layout" in self._option_string_actions:
            pairs = zip(args, [*args[1:], None], strict=False)
            rest = [word for word, after in pairs if word != "--layout" or after in LAYOUTS]
            if len(rest) < len(args):
                rest.insert(0, "--with-layout")  # so that it parts no files
            args = rest
        return super().parse_known_args(args, namespace)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"slpm: error: {message} (see {self.prog} --help)\n")


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from slpm._edges import kernels

        threads = "OpenMP" if kernels.core.OPENMP else "no OpenMP, so one thread"
        print(f"slpm {__version__} ({kernels.BUILD} kernels, {threads})")
        parser.exit()


def numbers(text: str) -> Any:
    """ "auto", a number, or numbers with commas between them."""
    if text == "auto":
        return text
    values = [float(part) for part in text.split(",")]
    return values if len(values) > 1 else values[0]


def whole_numbers(text: str) -> list[int]:
    return [int(part) for part in text.split(",")]


def count_or_auto(text: str) -> Any:
    return text if text == "auto" else int(text)


def block_size(text: str) -> Any:
    if text == "auto":
        return text
    sizes = [int(part) for part in text.replace("x", ",").split(",")]
    if len(sizes) > 2 or min(sizes) < 1:
        raise ValueError(text)
    return sizes[0], sizes[-1]


def _covariates(add: Callable[..., Any], text: str = "each one that the fit used") -> None:
    add("--covariate", action="append", metavar="[NAME=]FILE", help=text)
    of_fact = {"action": "append", "metavar": "FACT"}
    add("--same", **of_fact, help="whether two nodes agree in a fact; repeatable")
    add("--difference", **of_fact, help="how far two nodes differ in a fact; repeatable")
    add("--slopes", **of_fact, help="a fact to which each partner has its own response; repeatable")


def _reading(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "reading the network (told from the file where possible)"
    ).add_argument
    switch = argparse.BooleanOptionalAction
    add("--layout", choices=LAYOUTS, help="a matrix, one edge a line, or a node and its neighbours")
    add("--source", metavar="COLUMN", help="an edge list's first nodes, by name or number from 1")
    add("--target", metavar="COLUMN", help="its second nodes")
    add("--weight", metavar="COLUMN", help="its weights; 'none' counts the lines")
    add("--header", action=switch, help="whether the first row holds names")
    add("--row-labels", action=switch, help="whether a matrix's first column holds labels")
    add(
        "--set-aside",
        action="append",
        metavar="NAME",
        help="a row or column that is no node; repeatable, or 'none'",
    )
    add(
        "--layer", metavar="NAME", help="one of a file's several networks, by name or number from 1"
    )
    add("--time", metavar="COLUMN", help="read it over time, by this column or axis")
    add("--period", metavar="SPAN", help="cut the times into spans, such as 3600, day or month")
    add("--layers", metavar="COLUMN", help="read it in layers, by this column or axis")
    add("--skip-rows", type=int, metavar="N", help="lines to pass over at the top")
    add("--delimiter", metavar="MARK", help="such as ';' or '::', or 'tab' or 'space'")
    add("--decimal", metavar="MARK", help="'.' or ','")
    add("--encoding", metavar="NAME", help="such as cp1250")
    add("--sheet", metavar="NAME", help="a worksheet, by name or number from 1")
    add("--variable", metavar="NAME", help="a matrix of a NetCDF or .npz file")
    add(
        "--chunks",
        type=block_size,
        metavar="ROWS[,COLUMNS]",
        help="use Dask, in blocks of this size",
    )


def _kind(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the kind of network").add_argument
    kinds = ("auto", "bipartite", "directed", "undirected")
    add("--network", choices=kinds, help="by default told from the labels and the symmetry")
    add("--loops", action="store_true", help="count the diagonal of a unipartite network")
    add(
        "--absent",
        choices=("zero", "missing"),
        help="pairs that an edge list leaves out (default zero)",
    )
    add(
        "--idle",
        choices=("zero", "absent"),
        help="a node with no line in a period or layer (default zero: it was there)",
    )


def _fitting(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the model").add_argument
    add(
        "--model",
        choices=MODELS,
        help="use euclidean for a map; the default is the paper's mixture",
    )
    add("--max-dimensions", type=int, metavar="K", help="an upper limit (default 10; 16 if sparse)")
    add("--n-dimensions", type=int, metavar="K", help="exactly this many instead")
    add("--detection-limit", type=numbers, metavar="X", help="default: half the smallest weight")
    switch = argparse.BooleanOptionalAction
    add(
        "--node-effects", action=switch, help="a factor on each node's weights (default: Euclidean)"
    )
    add = parser.add_argument_group("the Euclidean model").add_argument
    add(
        "--family",
        choices=("normal", "poisson", "negative_binomial"),
        help="the last two are for whole counts (default normal)",
    )
    add("--power", type=numbers, metavar="X", help="from 0, the log, to 1 (default: learn it)")
    _covariates(add, "a matrix or edge list, or a table of nodes; repeatable")
    add("--shared-positions", action=switch, help="one position a node, if directed (default: try)")
    add("--pair-effects", action=switch, help="of slices, and of reciprocity (default: try)")
    add("--movement", action=switch, help="whether positions may move over time (default: yes)")
    add = parser.add_argument_group("the mixture").add_argument
    add("--shape", type=numbers, metavar="X", help="of the noise; 'auto' learns it (default 1)")
    add(
        "--delta", type=numbers, metavar="X[,X...]", help="prior of the proportions (default 0.001)"
    )
    add("--a", type=numbers, metavar="X[,X...]", help="prior shape of the precisions (default 1)")
    add("--b", type=numbers, metavar="X[,X...]", help="their rate (default 1/median weight)")
    add = parser.add_argument_group("the solver").add_argument
    add(
        "--method",
        choices=("search", "cavi"),
        help="cavi is the paper's (default search)",
    )
    add("--init", metavar="START", help="'distance', 'random', or a saved result to go on from")
    add("--tol", type=float, metavar="X", help="the rise of the bound at which to stop")
    add("--max-iter", type=int, metavar="N", help="the most iterations")
    add("--n-init", type=int, metavar="N", help="searches, of which the best is kept (default 1)")
    add("--draws", type=int, metavar="N", help="then draw N times in each of 4 chains; try 400")
    add("--random-state", type=int, metavar="SEED", help="default 0")
    add("--n-threads", type=int, metavar="N", help="default: all")
    add("--checkpoint", metavar="FILE", help="save progress here, and go on from it if it exists")
    add("--scheduler", metavar="ADDRESS", help="of a Dask cluster to fit on")
    add("--progress", action=argparse.BooleanOptionalAction, help="default: a bar in a terminal")


def _drawing(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("data", metavar="FILE", nargs="?", help="the network, for its edges and its weights")
    add("-o", "--output", metavar="OUT.png", required=True, help="or .pdf, .svg; .html to explore")
    kinds = (
        f"{', '.join(KINDS)} (default summary); clusters is the matrix in groups, and "
        "comparison takes the table of slpm compare for RESULT"
    )
    add("--kind", choices=KINDS, metavar="KIND", help=kinds)
    add("--color", metavar="NAME", help="a fact, or 'cluster', by which to colour or group nodes")
    add("--labels", type=int, metavar="N", help="the nodes to name on each side, by degree")
    add("--node", action="append", metavar="NODE", help="one whose trajectory to draw; repeatable")
    add("--edges", type=int, metavar="N", help="how many of the strongest edges to draw")
    add("--dimensions", type=whole_numbers, metavar="K[,K...]", help="those to draw, from 1")
    add("--uncertainty", action="store_true", help="bars on the positions")
    add("--side", metavar="SIDE", help="row or column, to show only those")
    add("--arrow", action="append", metavar="FACT", help="show where it rises; repeatable")
    add("--with-layout", **_LAYOUT)
    add("--nodes", **_NODES)
    _reading(parser)


def _comparing(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("data", metavar="FILE", help="the network")
    add("-o", "--output", metavar="OUT.csv", help="also save the table; or .tsv, .xlsx")
    add("--plot", metavar="OUT.png", help="also draw it")
    add(
        "--candidate",
        action="append",
        metavar="OPTIONS",
        help="of slpm.fit, such as model=euclidean,n_dimensions=2; repeatable",
    )
    _covariates(add, "for a candidate with covariates; repeatable")
    add("--nodes", **_NODES)
    add("--n-folds", type=int, metavar="N", help="default 5")
    add("--random-state", type=int, metavar="SEED", help="default 0")
    add("--n-threads", type=int, metavar="N", help="default: all")
    add("--progress", action=argparse.BooleanOptionalAction, help="default: a bar in a terminal")
    _kind(parser)
    _reading(parser)


def _checking(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("result", metavar="RESULT.nc", help="what slpm fit saved")
    add("data", metavar="FILE", help="the network, with the options that read it for the fit")
    add("-o", "--output", metavar="OUT.csv", help="also save the table; or .tsv, .xlsx")
    add("--plot", metavar="OUT.png", help="also draw it")
    add("--n-simulations", type=int, metavar="N", help="default 200")
    add("--random-state", type=int, metavar="SEED", help="default 0")
    _covariates(add)
    _reading(parser)


def _exporting(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("result", metavar="RESULT.nc", help="what slpm fit saved")
    add("data", metavar="FILE", help="the network, with the options that read it for the fit")
    add("-o", "--output", metavar="OUT.gexf", required=True, help="or .graphml")
    add("--with-layout", **_LAYOUT)
    add("--nodes", **_NODES)
    _reading(parser)


def _some_nodes(parser: argparse.ArgumentParser, how_many: str) -> None:
    parser.add_argument("node", metavar="NODE", nargs="*", help="by default all")
    parser.add_argument("-n", type=int, metavar="N", help=how_many)
    parser.add_argument("--side", metavar="SIDE", help="row (the default) or column")


def _questions(command: Callable[..., argparse.ArgumentParser]) -> None:
    def asking(name: str, more: str = "") -> argparse.ArgumentParser:
        sub = command(name)
        sub.add_argument("result", metavar="RESULT.nc", help="what slpm fit saved")
        formats = f"or .tsv, .xlsx{more}; by default standard output"
        sub.add_argument("-o", "--output", metavar="OUT.csv", help=formats)
        sub.add_argument("--plain-labels", **_PLAIN)
        return sub

    asking("nodes").add_argument("--nodes", **_NODES)
    edges = asking("edges")
    add = edges.add_argument
    add("data", metavar="FILE", help="the network, with the options that read it for the fit")
    ranks = "the likeliest zero or unobserved pairs, or the oddest weights"
    add("--rank", choices=("missing", "heavy", "light"), help=ranks)
    add("--top", type=int, metavar="N", help="only the first lines")
    add("--interval", type=float, metavar="P", help="between lower and upper (default 0.9)")
    _covariates(add)
    _reading(edges)
    _some_nodes(asking("neighbours"), "neighbours a node (default 5)")
    recommend = asking("recommend")
    add = recommend.add_argument
    add("data", metavar="FILE", help="the network, with the options that read it for the fit")
    _some_nodes(recommend, "partners a node (default 10)")
    add("--among", metavar="FILE", help="choose only among these partners, one on each line")
    _covariates(add)
    _reading(recommend)
    evaluate = asking("evaluate")
    add = evaluate.add_argument
    add("data", metavar="FILE", help="the network, with the options that read it for the fit")
    add("later", metavar="LATER", help="what happened next, which is read in the same way")
    add("-n", type=int, metavar="N", help="partners a node (default 10)")
    add("--side", metavar="SIDE", help="row (the default) or column")
    _covariates(add)
    _reading(evaluate)
    add = asking("cluster", ", or .nc for the result").add_argument
    add("--n-clusters", type=count_or_auto, metavar="N", help="default auto")
    add("--side", metavar="SIDE", help="row or column, to group only those")
    add("--random-state", type=int, metavar="SEED", help="default 0")
    add("--nodes", **_NODES)
    add = asking("align", ", or .nc for the result").add_argument
    add("reference", metavar="REFERENCE.nc", help="the result whose frame to take")
    asking("changes").add_argument("--top", type=int, metavar="N", help="only the first lines")
    asking("coefficients")
    add = asking("associations").add_argument
    add("--nodes", **_NODES)
    add("--n-permutations", type=int, metavar="N", help="default 999")
    add("--random-state", type=int, metavar="SEED", help="default 0")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="slpm", description="Place the nodes of a weighted network in a latent space."
    )
    parser.add_argument(
        "--version",
        action=_Version,
        nargs=0,
        default=argparse.SUPPRESS,
        help="show the version and exit",
    )
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(name: str, epilog: str | None = None) -> argparse.ArgumentParser:
        text = HELP[name]
        sub = subparsers.add_parser(
            name, help=text, description=text, epilog=epilog,
            argument_default=argparse.SUPPRESS,
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )  # fmt: skip
        sub.set_defaults(command=name)
        return sub

    fit = command("fit", _FIT_EXAMPLES)
    fit.usage = "slpm fit FILE -o OUT.nc [--plot OUT.png] [options]"
    fit.add_argument(
        "data", metavar="FILE", help="a table, a matrix or a graph, in any format of slpm.read"
    )
    fit.add_argument("-o", "--output", metavar="OUT.nc", required=True, help="the result")
    fit.add_argument("--plot", metavar="OUT.png", help="also draw pictures, or with .html a page")
    fit.add_argument("--nodes", **_NODES)
    _kind(fit)
    _fitting(fit)
    _reading(fit)

    show, plot, predict = map(command, ("show", "plot", "predict"))
    show.add_argument("data", metavar="FILE", help="a saved result, or a network")
    _kind(show)
    _reading(show)
    for sub in (plot, predict):
        sub.add_argument("result", metavar="RESULT.nc", help="what slpm fit saved")
        _covariates(sub.add_argument)
    _drawing(plot)
    add = predict.add_argument
    add("-o", "--output", metavar="OUT.csv", help="or .tsv, .xlsx; by default standard output")
    add("--pairs", metavar="FILE", help="an edge list of the pairs to predict (default all)")
    add("--quantile", type=numbers, metavar="Q[,Q...]", help="default 0.5, the median")
    add("--mean", action="store_true", help="also the mean, which the Euclidean model has")
    add("--plain-labels", **_PLAIN)
    add = command("forecast").add_argument
    add("result", metavar="RESULT.nc", help="a fit over time")
    add(
        "-o",
        "--output",
        metavar="OUT.nc",
        help="the result, or its predictions as .csv, .tsv or .xlsx",
    )
    add("--steps", type=int, metavar="N", help="how many periods (default 1)")
    add("--times", nargs="+", metavar="TIME", help="these times instead")
    _covariates(add)
    add("--plain-labels", **_PLAIN)
    _comparing(command("compare"))
    _checking(command("check"))
    _questions(command)
    _exporting(command("export"))

    command("demo").add_argument(
        "-o", "--output", metavar="FOLDER", help="for its three files (default demo)"
    )
    return parser
