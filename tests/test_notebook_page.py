"""The manual's notebook runs, and prints what it is stored with."""

import nbformat

from tests.pages import ROOT


def test_the_notebook_prints_its_stored_outputs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__notebook__"}
    cells = [cell for cell in nbformat.read(ROOT / "docs/notebook.ipynb", 4).cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1)), "Run make docs."
    for cell in cells:
        exec(cell.source, names)
        stored = "".join(output.text for output in cell.outputs if output.get("name") == "stdout")
        assert capsys.readouterr().out == stored, "Run make docs, and check the notebook's words against its figures."
