"""Finding a source's files, looking inside archives, and naming the formats that we don't read."""

import bz2
import contextlib
import glob
import gzip
import importlib.util
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

from ..errors import InputError
from ..settings.encoding import encoding_of

PACKAGED = "pvlib:"  # a file name with this before it is one of those that pvlib ships
ZIP = b"PK\x03\x04"  # the first bytes of an archive, and so of a workbook
HEAD_BYTES = 1 << 18  # from which a file's encoding and layout are told

_COMPRESSED: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_DAMAGED = (OSError, EOFError, UnicodeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_DATA_SUFFIXES = ({".epw"}, {".csv", ".tsv", ".xlsx", ".parquet"})  # in an archive, these come before any others
_TO_CSV = "xarray.open_dataset(path).to_dataframe().to_csv('data.csv')"
_XML = r"(?is)\s*(?=<(\?xml|!--|!doctype|html|table|[\w:]+\s+xmlns))"
_FOREIGN_TEXT = {
    _XML + r".*(naesb\.org/espi|greenbutton)": (
        "is Green Button XML. Download the same data as CSV, which most utilities offer beside it, or convert it to CSV"
    ),
    _XML + r".*(<html|<table|office:spreadsheet)": "is a web page or an XML workbook; open and save it as xlsx or CSV",
    _XML: "is XML; convert it to CSV, as with pandas.read_xml, or ask for a CSV export",
    r'"?100"?,"?NEM1[23]|200,.*\n+300,\d{8},': (
        "is a NEM12 or NEM13 meter file. Convert it to CSV with the nemreader package, or ask for a plain CSV export"
    ),
}
_FOREIGN_BYTES = {
    rb"\x89HDF|CDF[\x01\x02\x05]": f"is netCDF or HDF5. Convert it to CSV, as with {_TO_CSV} or pandas.read_hdf",
    rb"\xd0\xcf\x11\xe0": "is an old or encrypted Excel file; save it as xlsx or CSV",
    rb"7z\xbc\xaf|Rar!|(?s:.{257})ustar": "is a 7z, rar or tar archive; unpack it",
}


@dataclass(frozen=True)
class File:
    """A file on disk, or in an archive."""

    origin: str
    opener: Callable[[], IO[bytes]] = field(compare=False)
    size: int = 0  # in bytes; 0 if only unpacking would tell

    @contextlib.contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        try:
            with self.opener() as stream:
                yield stream
        except _DAMAGED as error:
            raise InputError(f"{self.origin}: cannot be read: {getattr(error, 'strerror', None) or error}") from None

    def head(self, size: int = 2000) -> bytes:
        with self.open() as stream:
            return stream.read(size)

    @contextlib.contextmanager
    def open_text(self, encoding: str | None = None) -> Iterator[IO[str]]:
        """In the stated encoding, or else in the one that its head suggests."""
        with self.open() as stream:
            yield io.TextIOWrapper(stream, encoding or self._encoding, errors="replace")

    @cached_property
    def _encoding(self) -> str:
        return encoding_of(self.head(HEAD_BYTES))

    @cached_property
    def opening(self) -> str:
        """Enough of its text to tell its format. XML may begin with a long licence."""
        with self.open_text() as text:
            return text.read(20_000)


def find_paths(names: Sequence[str], folder: Path) -> list[Path]:
    paths = []
    for name in names:
        path = _packaged(name) if name.startswith(PACKAGED) else folder / Path(name.replace("\\", "/")).expanduser()
        found = [path] if path.exists() else [folder / match for match in sorted(glob.glob(name, root_dir=folder))]
        if not found or not all(path.is_file() for path in found):
            raise InputError(f"{path}: no such file")
        paths += found
    return paths


def _packaged(name: str) -> Path:
    package = importlib.util.find_spec("pvlib")  # which is slow to import
    assert package and package.origin
    return Path(package.origin).parent / "data" / name.removeprefix(PACKAGED)


def files_in(path: Path) -> list[File]:
    """The file itself, or what it holds. Its kind is told by its first bytes, since names often lie."""
    files = [whole := File(str(path), lambda: path.open("rb"), path.stat().st_size)]
    head = whole.head()
    if head.startswith(ZIP):
        files = _members(whole, path)
    for mark, unpack in _COMPRESSED.items():
        if head.startswith(mark):
            files = [File(str(path), partial(unpack, path))]
    for file in files:
        problems = [problem for mark, problem in _FOREIGN_BYTES.items() if re.match(mark, file.head())]
        problems += [problem for mark, problem in _FOREIGN_TEXT.items() if re.match(mark, file.opening)]
        if problems:
            raise InputError(f"{file.origin}: {problems[0]}")
    return files


def _members(whole: File, path: Path) -> list[File]:
    with whole.open() as stream, zipfile.ZipFile(stream) as archive:
        members = {PurePosixPath(member.filename): member for member in archive.infolist() if not member.is_dir()}
    if PurePosixPath("[Content_Types].xml") in members:  # a workbook
        return [whole]
    names = sorted(name for name in members if not name.name.lower().startswith((".", "readme", "licen")))
    for suffixes in _DATA_SUFFIXES:
        names = [name for name in names if name.suffix.lower() in suffixes] or names
    if not names or PurePosixPath("mimetype") in members:
        raise InputError(f"{path}: holds no CSV, xlsx or Parquet file; save the data as one")

    def open_member(member: zipfile.ZipInfo) -> IO[bytes]:
        try:
            with zipfile.ZipFile(path) as archive:
                return archive.open(member)  # which keeps the archive open for itself
        except RuntimeError:
            raise InputError(f"{path}: has a password, or a rare kind of compression; unpack it") from None

    return [File(f"{path}, {name}", partial(open_member, members[name]), members[name].file_size) for name in names]
