"""MessagePack for typed records that hold NumPy arrays: the encoding inside journal entries and snapshots."""

from typing import Any, TypeVar

import msgspec
import numpy as np

T = TypeVar("T")


def _pack_array(value: Any) -> Any:
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return value.dtype.str, value.shape, value.tobytes()
    if isinstance(value, np.generic):
        return value.item()
    raise NotImplementedError(f"{type(value)} cannot be stored")


def _unpack_array(_: type, value: Any) -> Any:
    dtype, shape, data = value
    return np.frombuffer(data, dtype).reshape(shape).copy()


pack = msgspec.msgpack.Encoder(enc_hook=_pack_array).encode


def unpack(data: bytes, kind: type[T]) -> T:
    return msgspec.msgpack.decode(data, type=kind, dec_hook=_unpack_array)
