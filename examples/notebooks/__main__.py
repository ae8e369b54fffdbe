"""Execute the example notebooks, and fail on any error or warning."""

import argparse
import os
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from traitlets.config import Config

HERE = Path(__file__).resolve().parent


def execute(path):
    notebook = nbformat.read(path, as_version=4)
    # The kernel imports the package from this checkout, whether or not it is installed.
    search_path = [str(HERE.parents[1]), *filter(None, [os.environ.get("PYTHONPATH")])]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(search_path)}
    config = Config(KernelManager={"transport": "ipc"} if os.name == "posix" else {})
    client = NotebookClient(notebook, config=config, record_timing=False, coalesce_streams=True)
    client.execute(env=environment)
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            if output.get("name") == "stderr" and "Warning" in output.text:
                raise SystemExit(f"{path.name} warned:\n{output.text}")
    return notebook


def main():
    parser = argparse.ArgumentParser(prog="python -m examples.notebooks", description=__doc__)
    parser.add_argument("names", nargs="*", help="notebooks, without .ipynb (default: all)")
    parser.add_argument("--write", action="store_true", help="store the new outputs")
    arguments = parser.parse_args()
    for path in [HERE / f"{n}.ipynb" for n in arguments.names] or sorted(HERE.glob("*.ipynb")):
        start = time.perf_counter()
        notebook = execute(path)
        if arguments.write:
            nbformat.write(notebook, path)
        print(f"{path.name}: {time.perf_counter() - start:.0f} s", flush=True)


if __name__ == "__main__":
    main()
