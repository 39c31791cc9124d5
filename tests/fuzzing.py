"""Damage files of every format at random, and read them.

For a long run: python tests/fuzzing.py SEED COUNT, which caps its memory and each file's time.
"""

import re
import signal
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np

import slpm
from slpm._network.network import as_network

from writers import WRITERS, network

PIECES = [
    *(b"", b"\n", b'"', b",", b"\t", b" ", b"\0", b"\xff", b"-", b"*", b"%", b"#", b"=", b":"),
    *(b"0", b"-1", b"1e999", b"nan", b"9" * 12, b"9" * 5000, b"{", b"[" * 2000, "²".encode()),
]
# The libraries that read these have their own fuzzers.
OTHERS = ("matrix.nc", "tenx", "matrix.parquet", "edges.feather")


def damaged(data, others, rng):
    for _ in range(rng.integers(1, 4)):
        a, b = np.sort(rng.integers(0, min(len(data), rng.choice([80, 10**9])) + 1, 2))
        piece, other = PIECES[rng.integers(len(PIECES))], others[rng.integers(len(others))]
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
            if not (isinstance(error, ValueError | TypeError | MemoryError) and is_clear(error)):
                yield path.name, path.read_bytes(), error


if __name__ == "__main__":
    import resource

    resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9, 2 * 10**9))
    with tempfile.TemporaryDirectory() as name:
        failures = run(Path(name), *map(int, sys.argv[1:]), before_each=lambda: signal.alarm(10))
        n_failures = 0
        for n_failures, (file, data, error) in enumerate(failures, 1):
            print(n_failures, file, repr(error)[-200:], data[:120])
    sys.exit(n_failures > 0)
