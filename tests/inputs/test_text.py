import pytest

from orfnet.errors import InputError
from orfnet.inputs.text import read_text

TEXT = "Zürich,Málaga\n1,2\n"


@pytest.fixture
def read(tmp_path):
    def read(data, limit=1000, encoding=None):
        (tmp_path / "file").write_bytes(data)
        return read_text(tmp_path / "file", limit, encoding)

    return read


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_unicode_is_found_with_or_without_a_mark(read, encoding, mark):
    assert read((mark + TEXT).encode(encoding)) == TEXT


def test_legacy_code_pages(read):
    assert read(TEXT.encode("cp1252")) == TEXT
    assert read("Москва".encode("cp1251"), encoding="cp1251") == "Москва"


@pytest.mark.parametrize("ending", ["\r\n", "\r", "\r\r\n"])
def test_line_endings(read, ending):
    assert read(TEXT.replace("\n", ending).encode()) == TEXT


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (b"PK\x03\x04rest", {}, "workbook"),
        (bytes(range(256)), {}, "binary"),
        (b"12345", {"limit": 4}, "limit of 4 bytes"),
        (b"text", {"encoding": "klingon"}, "Unknown encoding"),
        (b"\xfc", {"encoding": "utf-8"}, "not valid utf-8"),
    ],
)
def test_refusals_name_the_cause(read, data, options, message):
    with pytest.raises(InputError, match=message):
        read(data, **options)


def test_a_missing_file_and_a_folder(tmp_path):
    with pytest.raises(InputError, match="no file"):
        read_text(tmp_path / "absent", 10)
    with pytest.raises(InputError, match="folder"):
        read_text(tmp_path, 10**6)


def test_a_stray_byte_does_not_garble_utf8(tmp_path):
    (tmp_path / "file").write_bytes("Zürich, São Paulo, 20".encode() + b"\xb0")
    assert read_text(tmp_path / "file", 100).startswith("Zürich, São Paulo")
