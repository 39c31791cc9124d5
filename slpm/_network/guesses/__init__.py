"""Every guess at what some data means, in the order in which they are made.

An option decides first, then what the data declares, and then a name (`_network/vocabulary.py`).
A pattern in the values may only warn or refuse. The guesses here that decide by a pattern remain
because released versions read files by them, so add no other.

1. `delimiter`: which character parts the cells of a table.
2. `notes`: which lines above and below it are notes.
3. `layout`: whether it is a matrix or an edge list.
4. `header`: whether it has a header, and which rows and columns of a matrix hold labels.
5. `margins`: which other rows and columns of a matrix hold facts, and no weights.
6. `slices`: which columns of an edge list hold its times or its layers.
7. `columns`: which hold its ends and its weights. For a graph, `attributes` finds the weights.
8. `gaps`: whether a label such as NA is a node or a missing value.
9. `totals`: which rows, columns and lines are the sums of the others.
10. `matrix_kind` and `list_kind`: whether the network is bipartite, directed or undirected.
11. `fact_key`: where a table of facts has the labels of its nodes.

`cells` and `patterns` gather the evidence. Times have their own rule, in `_network/times/`.
"""
