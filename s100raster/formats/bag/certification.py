"""The certification block that may end a BAG, and its DSA signature."""

import hashlib
import math
import os
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from s100raster.errors import MissingExtraError, OptionError
from s100raster.model.certification import Certification
from s100raster.storage.source import Source

_BLOCK_BYTES = 1024
_MAGIC = struct.pack("<I", 0x4F4E5343)
_ID = slice(5, 9)
_PIECE = 1 << 22
_LARGEST_KEY = 1 << 16

KeyLike = bytes | str | os.PathLike[str]


def _numbers(data: bytes, start: int, checked_from: int) -> tuple[list[int], bool]:
    """A count, then that many numbers, each a length and digits; and whether their CRC holds."""
    numbers, position = [], start + 1
    for _ in range(data[start] if data[start:] else 0):
        end = position + 1 + sum(data[position : position + 1])
        numbers.append(int.from_bytes(data[position + 1 : end], "big"))
        position = end
    crc = struct.pack("<I", zlib.crc32(data[checked_from:position]))
    return numbers, data[position : position + 4] == crc


def read_certification(source: Source, key: KeyLike | None = None) -> Certification | None:
    """The block, if there is one; verified, if a public key is given."""
    public = None if key is None else _public_key(key)
    if source.size < _BLOCK_BYTES:
        return None
    block = source.read(source.size - _BLOCK_BYTES, _BLOCK_BYTES)
    if not block.startswith(_MAGIC):
        return None
    numbers, intact = _numbers(block, _ID.stop, _ID.start)
    end = _ID.stop + 1
    for _ in numbers[:2]:
        end += 1 + block[end]
    # Neither the version nor the padding is signed, so they are held to their only right values.
    intact = intact and block[4] == 1 and len(numbers) == 2
    sound = intact and not any(block[end + 4 :])
    verified = (
        None if public is None else sound and _verify(public, numbers, _signed(source, block))
    )
    return Certification(int.from_bytes(block[_ID], "little"), intact, verified)


def _signed(source: Source, block: bytes) -> Iterator[bytes]:
    length = source.size - _BLOCK_BYTES
    for start in range(0, length, _PIECE):
        yield source.read(start, min(_PIECE, length - start))
    yield block[_ID]


def _public_key(key: KeyLike) -> list[int]:
    """p, q, g and y, from BAG's own form (binary or hexadecimal) or from PEM."""
    name = "the public key" if isinstance(key, bytes) else os.fspath(key)
    if not isinstance(key, bytes):
        try:
            with Path(key).open("rb") as file:
                key = file.read(_LARGEST_KEY)
        except OSError as error:
            raise OptionError(f"{error.strerror}", name) from error
    if key.lstrip().startswith(b"-----BEGIN"):
        return _from_pem(key, name)
    if not key.startswith(b"\4"):
        try:
            key = bytes.fromhex(key.decode("utf-8-sig"))
        except ValueError:
            key = b""
    numbers, intact = _numbers(key, 0, 0)
    if len(numbers) != 4 or not intact:
        fault = "its CRC is wrong" if len(numbers) == 4 else "it must hold p, q, g and y"
        raise OptionError(f"not a BAG public key: {fault}", name)
    p, q, g, y = numbers
    if not (1 < q < p and 1 < g < p and 1 < y < p and pow(g, q, p) == 1):
        raise OptionError("its numbers are not those of a DSA key", name)
    return numbers


def _from_pem(key: bytes, name: str) -> list[int]:
    try:
        from cryptography.exceptions import UnsupportedAlgorithm
        from cryptography.hazmat.primitives.serialization import load_pem_public_key
    except ImportError as error:
        raise MissingExtraError.of("A PEM key", "cryptography", "signatures") from error
    try:
        loaded: Any = load_pem_public_key(key)
        public = loaded.public_numbers()
        domain = public.parameter_numbers
        return [domain.p, domain.q, domain.g, public.y]
    except (ValueError, AttributeError, UnsupportedAlgorithm) as error:
        raise OptionError("not a DSA public key", name) from error


def _verify(public: list[int], signature: list[int], message: Iterator[bytes]) -> bool:
    """FIPS 186-4, clause 4.7. The cryptography package is withdrawing DSA, and takes only a few
    sizes of key; verifying uses no secret, so plain integers are safe for it."""
    (p, q, g, y), (r, s) = public, signature
    digest = hashlib.sha1()
    for piece in message:
        digest.update(piece)
    z = int.from_bytes(digest.digest(), "big") >> max(160 - q.bit_length(), 0)
    if not (0 < r < q and 0 < s < q and math.gcd(s, q) == 1):
        return False
    w = pow(s, -1, q)
    return pow(g, z * w % q, p) * pow(y, r * w % q, p) % p % q == r
