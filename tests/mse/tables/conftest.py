import warnings

import pytest

from mse.errors import InputError, InputWarning
from mse.tables import Source, read_table
from tests.mse.tables.layouts import CATCH


@pytest.fixture
def read(tmp_path):
    """Read text, bytes or a workbook as a file. A warning that the test does not name is a failure."""

    def read(content, layout=CATCH, *, warns=None, **options):
        path = tmp_path / "data.csv"
        if isinstance(content, str | bytes):
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        else:
            content.save(path := tmp_path / "data.xlsx")
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("error")
            warnings.simplefilter("always", InputWarning)
            table = read_table(Source(path, **options), layout)
        said = "\n".join(str(warning.message) for warning in caught)
        assert warns in said if warns else not said
        return table

    return read


@pytest.fixture
def refusal(read):
    """The message with which a file is refused."""

    def refusal(content, layout=CATCH, **options):
        with pytest.raises(InputError) as caught:
            read(content, layout, **options)
        assert all("data." in problem for problem in caught.value.problems)
        return str(caught.value)

    return refusal
