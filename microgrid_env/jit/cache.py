"""numba's cache of machine code, in which a file that is damaged or cannot be written costs only a compilation."""

import contextlib
import hashlib
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile

_DIGEST_BYTES = hashlib.sha256().digest_size


class CheckedCache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        source_stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, source_stamp)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(OSError):  # The code is in memory, and a later process tries again.
            super().save_overload(signature, compiled)


class _CheckedFiles(IndexDataCacheFile):
    """Each file begins with a digest. One that does not match it counts as missing, and so is written anew.

    Catching errors would not do, since machine code with one wrong byte still loads.
    """

    def save(self, key: Any, code: Any) -> None:
        super().save(key, (key, code))

    def load(self, key: Any) -> Any:
        """The index is saved before the code, so after a failed save it may name the file of another signature."""
        saved_key, code = super().load(key) or (None, None)
        return code if saved_key == key else None

    def _load_index(self) -> dict[Any, str]:
        return self._load_data(self._index_name) or {}

    def _save_index(self, file_names: dict[Any, str]) -> None:
        self._save_data(self._index_name, file_names)

    def _load_data(self, name: str) -> Any:
        try:
            saved = Path(self._data_path(name)).read_bytes()
        except OSError:
            return None
        digest, content = saved[:_DIGEST_BYTES], saved[_DIGEST_BYTES:]
        return pickle.loads(content) if digest == self._digest(content) else None

    def _save_data(self, name: str, value: Any) -> None:
        content = self._dump(value)
        with self._open_for_write(self._data_path(name)) as file:
            file.write(self._digest(content) + content)

    def _digest(self, content: bytes) -> bytes:
        """A file from another version of numba, or of the function's source, does not match either."""
        return hashlib.sha256(f"{self._version} {self._source_stamp}".encode() + content).digest()
