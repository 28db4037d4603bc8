"""Executes notebooks on the kernel that each names, and fails on a cell's error. --save keeps the new outputs."""

import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError


def print_stderr(cell, **_):
    """tslab writes an error's text to stderr, and leaves the error itself empty."""
    for output in cell.outputs:
        if output.get("name") == "stderr":
            print(output.text, file=sys.stderr)


def join_streams(cell):
    """tslab sends each line as an output of its own."""
    outputs = []
    for output in cell.outputs:
        if outputs and output.output_type == "stream" and outputs[-1].get("name") == output.name:
            outputs[-1].text += output.text
        else:
            outputs.append(output)
    cell.outputs = outputs


for path in (Path(argument) for argument in sys.argv[1:] if argument != "--save"):
    notebook = nbformat.read(path, as_version=4)
    client = NotebookClient(notebook, timeout=180, record_timing=False, on_cell_error=print_stderr)
    try:
        client.execute(cwd=Path(__file__).parent)
    except CellExecutionError as error:
        sys.exit(f"{path.name}: {error}")
    if "--save" in sys.argv:
        for cell in notebook.cells:
            if cell.cell_type == "code":
                join_streams(cell)
        nbformat.write(notebook, path)
    print(f"{path.name}: {client.code_cells_executed} cells ran")
