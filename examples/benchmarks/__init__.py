"""The tables of docs/benchmarks.md. Each module here holds one, as `table(bench) -> Table`."""
