"""Damage files of every format at random, and read them, with their times and layers.

For a long run: python tests/fuzzing.py SEED COUNT, which caps its memory and each file's time.
"""

import re
import signal
import sys
import tempfile
import warnings
from itertools import chain
from pathlib import Path

import numpy as np

import slpm
from slpm._network.network import as_network
from slpm._network.slicing import as_stack
from slpm._network.times.following import next_times
from slpm._network.times.reading import elapsed, in_steps, time_texts

from writers import WRITERS, network

PIECES = [
    *(b"", b"\n", b'"', b",", b"\t", b" ", b"\0", b"\xff", b"-", b"*", b"%", b"#", b"=", b":"),
    *(b"0", b"-1", b"1e999", b"nan", b"9" * 12, b"9" * 5000, b"{", b"[" * 2000, "²".encode()),
]
# The libraries that read these have their own fuzzers.
OTHERS = ("matrix.nc", "tenx", "matrix.parquet", "edges.feather")


# Spellings of the nth time.
TIMES = [
    *("2021-03-2{0}", "2021-03-2{0}T02:30:0{0}.5+0{0}:00", "2{0}/03/2021 10:00", "150{0}-01-01"),
    *("Mon, 2{0} Mar 2021 10:00:00 -0700 (PDT)", "Mar 2{0} 2021 23:00:00 GMT+0{0}00", "2021-W1{0}"),
    *(
        "2021032{0}",
        "20210{0}",
        "161{0}000000",
        "161{0}000000 +0100",
        "1{0}:30",
        "wave{0}",
        "{0}.5",
    ),
]
PERIODS = [None, None, "day", "week", "QE-NOV", "100year", "15min", "B", 3_600, 0.5, 1e-12, 1e300]
TIME_PIECES = [
    b"0001",
    b"9999",
    b"99",
    b"24",
    b"60",
    b"Z",
    b"+",
    b"T",
    b"/",
    b"NULL",
    b"inf",
    b"PM",
]
GEXF = (
    '<gexf><graph timezone="Asia/Beirut"><attributes class="edge"><attribute id="weight" '
    'type="float"/></attributes><nodes><node id="a" start="{0}"/><node id="b"/><node id="c"/>'
    '</nodes><edges><edge source="a" target="b"><spells><spell start="{0}" endopen="{2}"/>'
    '<spell timestamp="{3}"/></spells></edge><edge source="b" target="c"><attvalues>'
    '<attvalue for="weight" value="2" end="{1}"/><attvalue for="weight" value="3" start="{1}"/>'
    "</attvalues></edge></edges></graph></gexf>"
)


def damaged(data, others, rng, pieces=PIECES):
    for _ in range(rng.integers(1, 4)):
        a, b = np.sort(rng.integers(0, min(len(data), rng.choice([80, 10**9])) + 1, 2))
        piece, other = pieces[rng.integers(len(pieces))], others[rng.integers(len(others))]
        words, rows = re.split(rb"([\w.]+)", data), data.split(b"\n")
        words[rng.integers(len(words))] = piece
        data = [
            data[:b],
            data[:a] + data[b:],
            data[:a] + piece + data[a:],
            data[:a] + rng.bytes(1) + data[a + 1 :],
            data[:a] + other[a:b] + data[b:],
            b"".join(words),
            b"\n".join(rows[n] for n in np.sort(rng.integers(len(rows), size=len(rows)))),
        ][rng.integers(7)]
    return data


def is_clear(error):
    """Whether it is one of ours, and not a library's that happens to have the same type."""
    if str(error).startswith("Cannot read") and str(error).endswith(f": {error.__context__}"):
        error = error.__context__  # we only added the file's name
    frame = error.__traceback__
    while frame.tb_next:
        frame = frame.tb_next
    code, line = frame.tb_frame.f_code, frame.tb_lineno
    source = Path(code.co_filename)
    if not source.is_relative_to(Path(slpm.__file__).parent):
        return False
    return source.read_text(encoding="utf-8").split("\n")[line - 1].lstrip().startswith("raise ")


def is_refusal(error):
    return isinstance(error, ValueError | TypeError | MemoryError) and is_clear(error)


def run(folder, seed, count, before_each=lambda: None):
    """Yield each file that ends in neither a network nor a clear error, with its error."""
    rng, samples = np.random.default_rng(seed), []
    for name, (write, kinds, _) in WRITERS.items():
        for kind in kinds * (name not in OTHERS):
            write(folder / name, network(kind, seed), kind)
            samples.append((folder / name, (folder / name).read_bytes()))
    for n in range(count):
        path, data = samples[n % len(samples)]
        path.write_bytes(damaged(data, [other for _, other in samples], rng))
        before_each()
        try:
            with warnings.catch_warnings(action="ignore"):
                as_network(slpm.read(path))
        except Exception as error:
            if not is_refusal(error):
                yield path.name, path.read_bytes(), error


def _in_slices():
    """Files, each with the options that read it."""
    for form in TIMES:
        times = [form.format(n) for n in range(1, 7)]
        lines = [f"n{n % 3};n{n % 2 + 3};{time}\n" for n, time in enumerate(times)]
        yield "".join(["from;to;date\n", *lines]).encode(), {"time": "date"}
        yield GEXF.format(*times).encode(), {"time": "date"}
    lines = (f"{n} {1 + n % 2} {n + 1} {1 + n % 2} 3\n" for n in range(1, 9))
    yield "".join(lines).encode(), {"layers": 2}


def _read_in_slices(path, options):
    stack = as_stack(slpm.read(path, **options))
    if stack.is_time:
        seconds = elapsed(stack.labels)
        later = next_times(stack.labels, 2, in_steps(seconds)[1], stack.period).labels
        assert len({*time_texts(stack.labels)}) == len(stack) and (np.diff(seconds) > 0).all()
        assert len(later) == 2 and elapsed(later)[0] >= seconds[-1]


def run_in_slices(folder, seed, count, before_each=lambda: None):
    """Likewise for logs, which are also cut into periods and continued."""
    rng, samples, path = np.random.default_rng(seed), [*_in_slices()], folder / "log"
    for n in range(count):
        data, options = samples[n % len(samples)]
        if "time" in options:
            options = options | {"period": PERIODS[rng.integers(len(PERIODS))]}
        path.write_bytes(damaged(data, [own for own, _ in samples], rng, PIECES + 2 * TIME_PIECES))
        before_each()
        try:
            with warnings.catch_warnings(action="ignore"):
                _read_in_slices(path, options)
        except Exception as error:
            if not is_refusal(error):
                yield str(options), path.read_bytes(), error


if __name__ == "__main__":
    import resource

    resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9, 2 * 10**9))
    with tempfile.TemporaryDirectory() as name:
        arguments = Path(name), *map(int, sys.argv[1:]), lambda: signal.alarm(10)
        failures = chain(run(*arguments), run_in_slices(*arguments))
        n_failures = 0
        for n_failures, (file, data, error) in enumerate(failures, 1):
            print(n_failures, file, repr(error)[-200:], data[:120])
    sys.exit(n_failures > 0)
