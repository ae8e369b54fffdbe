"""Time each model beside its peers, and print the tables that docs/benchmarks.md holds."""

import argparse
import importlib
import pkgutil
import sys
import time
import traceback
from pathlib import Path

from threadpoolctl import threadpool_limits

from .harness import Bench
from .harness.report import replace_table

HERE = Path(__file__).parent
PAGE = HERE.parents[1] / "docs" / "benchmarks.md"


def table_names():
    modules = pkgutil.iter_modules([str(HERE)])
    return [m.name for m in modules if not m.ispkg and not m.name.startswith("_")]


def parse_arguments():
    names = table_names()
    parser = argparse.ArgumentParser(prog="python -m examples.benchmarks", description=__doc__)
    add = parser.add_argument
    add("tables", nargs="*", metavar="table", help=f"any of {', '.join(names)} (default: all)")
    add("--data", type=Path, metavar="DIR", help="real data sets (default: seeded generators)")
    add("--cap", type=float, default=60.0, metavar="SECONDS", help="stop a peer after this (60)")
    add("--only", nargs="+", default=(), metavar="TEXT", help="only rows whose name holds TEXT")
    add("--write", action="store_true", help="replace the tables in docs/benchmarks.md")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.tables if name not in names]:
        parser.error(f"no table {unknown[0]!r}; there are {', '.join(names)}")
    if arguments.data and not (arguments.data / "ml").is_dir():
        parser.error(f"{arguments.data} has no folder ml/")
    if arguments.write and arguments.only:
        parser.error("--write needs whole tables, so it cannot be used with --only")
    arguments.tables = arguments.tables or names
    return arguments


def run_table(name, bench, write):
    module = importlib.import_module(f"{__package__}.{name}")
    start = time.perf_counter()
    with threadpool_limits(1):  # after the import, so that the peers' libraries are limited too
        text = module.table(bench).markdown()
    if bench.data is None:
        text += "\n\nSeeded generators stand in for any data sets named here."
    print(f"## {name} ({time.perf_counter() - start:.0f} s)\n\n{text}\n", flush=True)
    if write:
        page = PAGE.read_text(encoding="utf-8")
        PAGE.write_text(replace_table(page, name, text), encoding="utf-8")


def main():
    arguments = parse_arguments()
    figures = PAGE.parent / "figures" if arguments.write else None
    bench = Bench(arguments.data, arguments.cap, tuple(arguments.only), figures)
    failed = []
    for name in arguments.tables:
        try:
            run_table(name, bench, arguments.write)
        except Exception:  # a long run should not lose its other tables
            traceback.print_exc()
            failed.append(name)
    if failed:
        sys.exit(f"failed: {', '.join(failed)}")


if __name__ == "__main__":
    main()
