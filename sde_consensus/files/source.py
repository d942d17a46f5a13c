"""From a path to bytes, and from bytes to text: compression, encodings and line endings."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import unicodedata
import zipfile
from pathlib import Path

from . import limits
from .foreign import PICKLED
from .messages import parsing, quote

_ENCODING = "--encoding NAME (encoding=NAME)"
# UTF-32 comes first because its little-endian mark starts with UTF-16's.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_COMPRESSORS = {rb"\x1f\x8b": gzip, rb"BZh\d1AY": bz2, rb"\xfd7zXZ": lzma}  # by how their files start
# From protocol 2 on, a pickle states its protocol. Before, it starts with a class, or with a list or dict to memorise.
_PICKLE = re.compile(rb"\x80[\x02-\x05]|c[\w.]++\n\w++\n(p[01]\n|q[\0\1])|\(+[ld]p[01]\n|\(*[]}]q[\0\1]")
_PICKLE_SUFFIXES = ("pkl", "pickle", "gpickle", "joblib")


def read_bytes(path: Path) -> bytes:
    """The content of a file, unpacked if it is gzip, bzip2 or xz."""
    if path.is_dir():
        raise ValueError("It is a folder. Name a file inside it.")
    limits.check(path.stat().st_size, limits.BYTES, "bytes")
    with path.open("rb") as stream:
        data = _bounded(stream)
    for magic, module in _COMPRESSORS.items():
        if re.match(magic, data) and len(data) <= limits.BYTES:
            with parsing("a compressed file"), module.open(io.BytesIO(data)) as unpacked:
                data = _bounded(unpacked)
    limits.check(len(data), limits.BYTES, "unpacked bytes")
    return data


def _bounded(stream: io.BufferedIOBase) -> bytes:
    """Stop just past the limit: pipes and compressed streams do not know their size."""
    content = io.BytesIO()
    while content.tell() <= limits.BYTES:
        block = stream.read(2**20)
        if not block:
            break
        content.write(block)
    return content.getvalue()


def suffix(path: Path) -> str:
    """The file's extension in lower case, with no dot and ignoring that of a compressor."""
    name = re.sub(r"\.(gz|bz2|xz)$", "", path.name.lower())
    return Path(name).suffix[1:]


def binary_kind(data: bytes, path: Path) -> str | None:
    """One of "xlsx", "npz", "npy" and "mat", or None for text. Pickles and other zip archives are refused."""
    is_old_matlab = suffix(path) == "mat" and b"\0\0" in data[:4]  # format 4 has no signature
    if is_old_matlab or re.match(rb"MATLAB \d\.\d MAT-file", data):
        return "mat"
    if data.startswith(b"\x93NUMPY"):
        return "npy"
    if data.startswith(b"PK\x03\x04"):
        return _zip_kind(data)
    is_packed_by_joblib = suffix(path) in _PICKLE_SUFFIXES and re.match(rb"x[\x01^\x9c\xda]", data)  # with zlib
    if _PICKLE.match(data) or is_packed_by_joblib:
        raise ValueError(PICKLED)
    return None


def _zip_kind(data: bytes) -> str:
    with parsing("a zip archive"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
    unpacked_size = sum(member.file_size for member in members)
    limits.check(unpacked_size, limits.BYTES, "unpacked bytes")
    if any(member.filename.startswith("xl/") for member in members):
        return "xlsx"
    if all(member.filename.endswith(".npy") for member in members):
        return "npz"
    if any(member.filename.endswith(".pkl") for member in members):  # as PyTorch saves a tensor
        raise ValueError(PICKLED)
    raise ValueError("It is a zip archive, but neither .xlsx nor .npz. Unpack it, or save the data as CSV.")


def decode(data: bytes, encoding: str | None, notices: list[str]) -> str:
    """Text with no byte-order mark, in which every line ends in a line feed."""
    encoding = _marked_encoding(data) or encoding or _evident_encoding(data)
    if b"\0" in data and encoding is None:
        raise ValueError("It has null bytes, so it is damaged or in a binary format such as .xls. Save it as CSV.")
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f"The encoding {quote(encoding)} is unknown. Name another with {_ENCODING}.") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        text = data.decode("cp1252", errors="replace")
        if encoding or "\ufffd" in text:
            raise ValueError(f"Line {line} is not {encoding or 'UTF-8'}. Name the encoding with {_ENCODING}.") from None
        # A wrong code page garbles only names, never digits, so a notice is enough.
        notices.append(f"Line {line} is not UTF-8, so Windows-1252 was used. If names look wrong, use {_ENCODING}.")
    if "\0" in text:
        raise ValueError(f"It holds null characters, so it is binary or needs another {_ENCODING}.")
    # Joining files leaves marks in the middle, and DOS programs end a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if not text or text.isspace():
        raise ValueError("The file is empty.")
    return unicodedata.normalize("NFC", text)  # so that an accented name has one spelling


def _marked_encoding(data: bytes) -> str | None:
    for mark, name in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return name
    return None


def _evident_encoding(data: bytes) -> str | None:
    """The encoding that an XML declaration names, or UTF-16 if every other byte is mostly zero."""
    declared = re.match(rb"\s*<\?xml[^>]{0,100}encoding=[\"']([\w.-]+)", data)
    if declared:
        name = declared[1].decode()
        # The declaration was just read one byte to a character, so a claim of UTF-16 is out of date.
        return None if name.lower().startswith("utf") else name
    even = data[0:400:2]
    odd = data[1:400:2]
    if _is_utf16(high=odd, low=even):
        return "utf-16-le"
    if _is_utf16(high=even, low=odd):
        return "utf-16-be"
    return None


def _is_utf16(high: bytes, low: bytes) -> bool:
    """Whether these are the halves of Latin letters and digits: most high bytes are zero, and hardly any low ones."""
    return 2 * high.count(0) > len(high) and 20 * low.count(0) < len(low)
