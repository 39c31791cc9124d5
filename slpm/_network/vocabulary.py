"""What the names of rows and columns say about them."""

import re
from collections.abc import Hashable, Iterable
from itertools import product

# An edge's start and its end, with the likeliest pairs first.
_DIRECTED_ENDS = (
    *(("source", "target"), ("from", "to"), ("src", "dst"), ("origin", "destination")),
    *(("origin", "dest"), ("sender", "receiver"), ("node1", "node2")),
    *product(
        ("source", "src", "origin", "sender"),
        ("target", "destination", "dest", "dst", "receiver", "recipient"),
    ),
)
_OTHER_ENDS = (
    *("i j", "u v", "id1 id2", "id_1 id_2", "node_1 node_2", "node_a node_b", "ego alter"),
    *("exporter importer", "reporter partner", "from_node_id to_node_id"),
)
_MOST_COLUMNS = 200  # of an edge list
_TIMES = "time|timestamp|datetime|date|year|month|week|day|unixts"
_TIME = re.compile(rf"(^|[\W_])({_TIMES})($|[\W_\d])|^(t|ts)$")
_DATE = re.compile(r"date|yyyymm|(^|_)(day|month|yearmonth|dt|ymd)($|_)")
_END = r"(from|to|source|target|src|dst|start|end|tail|head|[abijuv]|\d+)"
_LAYER = re.compile(rf"(?P<before>{_END}_?)?layer(_?id)?(?P<after>_?{_END})?(_id)?")
# Numbers that say which or what sort, and not how much.
_CODE = re.compile(r"(^|[\W_])(id|index|key|type|layer|unnamed|code|product)($|[\W_\d])|^$")
_WEIGHT = re.compile(
    r"weights?|w|values?|counts?|n|freq|frequency|strength|amount|flow|volume|ratings?|score|"
    r"quantity|visits|duration|capacity|abundance|interactions|reads|number"
)
_SIDE = re.compile(
    r"(user|customer|item|movie|book|song|artist|product|business|author|paper|doc|document|word|"
    r"term|gene|sample|cell|plant|pollinator|host|parasite|site|species|row|col|column|person|"
    r"insect|event|student|course|actor|film|tag|uid|iid|isbn|asin|reviewer|track|article|anime|"
    r"game|video|recipe)(_?(id|idx|index|no))?"
)
_LABELS = re.compile(
    r"(.*[\W_])?(id|name|label|node|vertex|key|index|no|number)s?([\W_]*\d+)?|"
    r"(node|vertex|sample)id|member|pupil|participant|subject|player|individual"
)
_MEASURE = re.compile(
    r"(.*[\W_])?(age|rank|order|score|size|degree|grade|group|class|cluster|level|year|count)s?"
)
_SAVED_INDEX = re.compile(r"unnamed: 0|__index_level_0__|")
_TOTAL = re.compile(r"((grand|sub|row|col|column)[\W_]?)?totals?\W*")
_MAYBE_TOTAL = re.compile(
    r"(^|[\W_]|sub)(totals?|sums?|all|world|overall|margin|gesamt|insgesamt|summe|totale|totaal)"
    r"($|[\W_])"
)
# These are never nodes: sampling effort, and the counters of read aligners.
_NO_NODE = re.compile(
    r"__[a-z].*|n_(unmapped|multimapping|no_feature|ambiguous)|no_feature|too_low_a_qual|"
    r"not_aligned|alignment_not_unique|(num(ber)?s?|no|n|#)[\W_]+of[\W_].*|frequency[\W_]of[\W_].*|"
    r"(.*[\W_])?(sampled|examined|effort|sample[\W_]?size)([\W_]+\(.*)?|sampling[\W_].*|"
    r"abundance\""
)
# These could be nodes, and are facts only where they stand beside the labels or at the far end.
_FACT = re.compile(
    r"((gene|transcript|effective|eff|exon|seq)[\W_]?)?(length|len|width|start|end|stop|pos|"
    r"position)([\W_]+(bp|kb|position)\W*)?|chr|chrom|chromosome|strand|gc([\W_]content)?|"
    r"entrez.*|.*[\W_]id|id|tax_?id|code|lat|latitude|lon|long|longitude|elevation|year|rank|"
    r"abundance|base_mean|mean|average|percent(age)?|%.*|share|ambiguous|confidence|"
    r"n|(n|num|no|nb)[\W_]+[a-z]{3,}s|(.*[\W_])?(hours|minutes|nights|censuses|transects)|"
    r"obs(ervation)?[\W_]+(time|days|period)"
)
_TAXON = re.compile(r"(.*[\W_])?(kingdom|phylum|class|order|family|genus|species|epithet)")


def plain(name: Hashable) -> str:
    """In lower case, with an underscore where the case changed."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])", "_", str(name).strip()).lower()


def words(name: Hashable) -> str:
    """`plain`, with underscores between its words, and without a type as in user_id:token."""
    untyped = re.sub(r":(token|float)(_seq)?$", "", plain(name))
    return re.sub(r"[\W_]+", "_", untyped).strip("_")


def stem(name: Hashable) -> str:
    """`words`, without an ending that only says that a column holds labels."""
    return re.sub(r"_(id|name|node)$", "", words(name))


def named_ends(names: Iterable[Hashable]) -> tuple[Hashable, Hashable] | None:
    """The two columns whose names say that they are the start and the end of an edge."""
    texts = [name for name in names if isinstance(name, str)]
    exact = {name.strip().lower(): name for name in texts}
    loose = {stem(name): name for name in reversed(texts[:_MOST_COLUMNS])}
    for by_name, (start, end) in product((exact, loose), _DIRECTED_ENDS):
        if start in by_name and end in by_name:
            return by_name[start], by_name[end]
    return None


def paired_ends(names: list[Hashable]) -> tuple[Hashable, Hashable] | None:
    """Two columns, in their own order, whose names are often those of an edge's ends."""
    for pair in _OTHER_ENDS:
        found = [name for name in names if words(name) in pair.split()]
        if len(found) == 2:
            return found[0], found[1]
    sides = [name for name in names if _SIDE.fullmatch(words(name))]
    return (sides[0], sides[1]) if len(sides) == 2 and names_two_sides(*sides) else None


def names_two_sides(first: Hashable, second: Hashable) -> bool:
    """Whether two columns are named as different sorts of thing, as users and items are."""
    a, b = (_SIDE.fullmatch(words(name)) for name in (first, second))
    return bool(a and b and a[1] != b[1])


def names_labels(name: Hashable) -> bool:
    """Whether a column is named as one that says which node a line is about."""
    return bool(_LABELS.fullmatch(plain(name)) or _SIDE.fullmatch(words(name)))


def names_measure(name: Hashable) -> bool:
    """Whether a column of numbers is named as a fact about nodes, and so not as their labels."""
    return bool(_MEASURE.fullmatch(plain(name)))


def names_saved_index(name: Hashable) -> bool:
    """Whether it is what pandas or Arrow call an index that was written with no name."""
    return bool(_SAVED_INDEX.fullmatch(plain(name)))


def names_time(name: Hashable) -> bool:
    return bool(_TIME.search(plain(name)))


def names_date(name: Hashable) -> bool:
    return bool(_DATE.search(words(name)))


def names_month(name: Hashable) -> bool:
    return "month" in words(name) or words(name) == "yyyymm"


def names_two_layers(first: Hashable, second: Hashable) -> bool:
    """Whether two columns are named as the layers of an edge's two ends."""
    a, b = (_LAYER.fullmatch(words(name)) for name in (first, second))
    return bool(a and b and any(own["before"] or own["after"] for own in (a, b)))


def names_no_quantity(name: Hashable) -> bool:
    return names_time(name) or bool(_CODE.search(plain(name)))


def names_weight(name: Hashable) -> bool:
    return bool(_WEIGHT.fullmatch(words(name)))


def names_total(name: Hashable) -> bool:
    return bool(_TOTAL.fullmatch(plain(name)))


def hints_at_total(name: Hashable) -> bool:
    return names_total(name) or bool(_MAYBE_TOTAL.search(plain(name)))


def names_whole(name: Hashable) -> bool:
    """Whether it stands for everything, as World does and World Bank does not."""
    return "total" in plain(name) or bool(_MAYBE_TOTAL.fullmatch(plain(name)))


def names_no_node(name: Hashable) -> bool:
    return bool(_NO_NODE.fullmatch(plain(name)))


def names_fact(name: Hashable) -> bool:
    return names_no_node(name) or bool(_FACT.fullmatch(plain(name)))


def names_taxon(name: Hashable) -> bool:
    return bool(_TAXON.fullmatch(plain(name)))
