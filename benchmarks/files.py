"""Reading a long edge list and a long spectrum, beside pandas told the format in advance."""

import tempfile
from pathlib import Path

from timing import race, report  # isort: skip

import numpy as np
import pandas as pd

import markovoptics as mo
from markovoptics.files._tables import read_table

ROWS = 1_000_000


def main() -> None:
    values = np.random.default_rng(0).random(ROWS).tolist()
    with tempfile.TemporaryDirectory() as folder:
        edges, spectrum = Path(folder, "edges.csv"), Path(folder, "spectrum.csv")
        edges.write_text("from,to,p\n" + "".join(f"s{i},s{i + 1},{p}\n" for i, p in enumerate(values)))
        spectrum.write_text("nm,A\n" + "".join(f"{300 + i / 2000},{a:.6f}\n" for i, a in enumerate(values)))
        rivals = {
            "read_table": lambda: read_table(edges, limit=10**9).numbers(slice(1, None), 2),
            "pandas.read_csv": lambda: pd.read_csv(edges, keep_default_na=False),
        }
        report(f"An edge list of {ROWS:,} rows", race(rivals, rounds=2, warm=False))
        rivals = {
            "read_spectrum": lambda: mo.read_spectrum(spectrum),
            "pandas.read_csv": lambda: pd.read_csv(spectrum),
        }
        report(f"A spectrum of {ROWS:,} points", race(rivals, rounds=2, warm=False))


if __name__ == "__main__":
    main()
