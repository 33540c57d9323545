import functools

import pytest

import mse
from tests.mse.casal2.invented import Invented

usual = functools.cache(Invented)


@pytest.fixture
def invented():
    return usual()


@pytest.fixture
def written(tmp_path):
    """Writes an invented model, with each text in `changes` replaced and `more` added, and returns its folder."""

    def write(changes=None, more="", model=None):
        model = model or usual()
        files = model.files | {"estimate.log": model.log}
        for old, new in (changes or {}).items():
            assert any(old in text for text in files.values()), old
            files = {name: text.replace(old, new) for name, text in files.items()}
        files["estimation.csl2"] += f"\n{more}\n"
        for name, text in files.items():
            (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path

    return write


@pytest.fixture
def imported(written, monkeypatch):
    """Imports that model with its log, into `stock` beside it. For speed, it has no page and no robustness cases."""
    monkeypatch.setattr("mse.casal2.importing.proof_page", lambda *_: b"")
    monkeypatch.setattr("mse.casal2.writing._robustness_cases", lambda _: {})

    def run(changes=None, more="", model=None, log="estimate.log", **files):
        folder = written(changes, more, model)
        files = {key: folder / name for key, name in (files | {"log": log}).items() if name}
        return mse.import_casal2(folder / "config.csl2", folder / "stock", overwrite=True, **files)

    return run
