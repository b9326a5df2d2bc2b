import pytest

import geokrige as gk
from geokrige.runtime.diagnostics import recording


@pytest.fixture
def file(tmp_path):
    """Writes text or bytes exactly as given, and returns the path."""

    def write(content, name="table.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def read(file):
    """Reads a path or a file's text, and returns the samples and the text of each caution by its code."""

    def run(source, value, name="table.csv", **options):
        with recording(hold=True) as said:
            path = file(source, name) if isinstance(source, str | bytes) else source
            samples = gk.read_samples(path, value=value, **options)
        return samples, {c.code: " ".join(each for each in said if each.code == c.code) for c in said}

    return run
