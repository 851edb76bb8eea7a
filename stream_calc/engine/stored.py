"""The envelope of everything stored: a tag, a format version, a checksum, and a compressed record."""

import struct
import zlib
from dataclasses import dataclass
from typing import Generic, TypeVar

import cramjam
import msgspec

from stream_calc.errors import StreamCalcError
from stream_calc.events.packing import pack, unpack

T = TypeVar("T")

_HEADER = struct.Struct(">4sHI")


class UnreadableError(StreamCalcError):
    """Stored bytes are damaged, or come from a later release."""


@dataclass(frozen=True)
class Format(Generic[T]):
    name: str
    tag: bytes
    version: int
    record: type[T]

    def encode(self, record: T) -> bytes:
        body = bytes(cramjam.zstd.compress(pack(record), level=1))
        return _HEADER.pack(self.tag, self.version, zlib.crc32(body)) + body

    def decode(self, data: bytes | None) -> T:
        if data is None or len(data) < _HEADER.size or not data.startswith(self.tag):
            raise UnreadableError(f"this is not a {self.name}")
        _, version, checksum = _HEADER.unpack_from(data)
        if version != self.version:
            raise UnreadableError(
                f"this {self.name} has format {version}; this release reads {self.version}. Upgrade it"
            )
        body = data[_HEADER.size :]
        if zlib.crc32(body) != checksum:
            raise UnreadableError(f"this {self.name} is damaged: its checksum is wrong")
        try:
            return unpack(bytes(cramjam.zstd.decompress(body)), self.record)
        except (msgspec.DecodeError, cramjam.DecompressionError) as error:
            raise UnreadableError(f"this {self.name} cannot be read: {error}") from None
