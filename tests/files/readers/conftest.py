import warnings

import pytest

import roundoff as ro


@pytest.fixture
def load(tmp_path):
    """Write text or bytes to a file and load it: the matrix as lists, and what was said about it."""

    def load(content, name="matrix.txt", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            matrix = ro.load_matrix(path, **options)
        assert len(caught) <= 1
        return matrix.tolist(), "".join(str(warning.message) for warning in caught)

    return load


@pytest.fixture
def refusal(load):
    """The message with which a file is refused: one line that begins with the file's name."""

    def refusal(content, name="matrix.txt", **options):
        with pytest.raises(ValueError, match=name) as error:
            load(content, name, **options)
        assert "\n" not in str(error.value)
        return str(error.value)

    return refusal
