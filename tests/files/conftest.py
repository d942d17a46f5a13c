import pytest


@pytest.fixture(scope="session")
def save(tmp_path_factory):
    """Write text or bytes to a scratch file and return its path. Session-wide, so that hypothesis can use it."""
    folder = tmp_path_factory.mktemp("files")

    def write(content=b"", name="input"):
        path = folder / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write
