"""Random changes to files, made with knowledge of their structure."""

import re
import zlib
from contextlib import suppress

import files
import h5py
import numpy as np

NUMBERS = [0, 1, -1, 2, 3, 7, 9, 255, 2**31 - 1, -(2**31), 2**32 - 1, 2**63 - 1, 2**64 - 1]
NUMBERS += [0.5, -0.0, 1e-300, 1e-30, 1e30, 1e300, np.nan, np.inf, -np.inf]
TEXTS = [
    "",
    " ",
    "x",
    "-1",
    "0,0,0",
    "1e999",
    "nan",
    "é",
    "-Northing",
    "99991231T235959Z",
    "0" * 400,
]
TYPES = ["u1", "i2", ">i4", "u8", "i8", "f2", ">f8", "S4", "?", "c8"]

TEXTS += ["20260230T250000Z", "00000000T000000Z", "20260101T000000+9999", "EPSG:0", "4,,4"]


def damage_xml(text, rng):
    start, end = rng.choice([m.span() for m in re.finditer(r"(?<=>)[^<]+|<[^>]+>", text)])
    if (numbers := list(re.finditer(r"[\d.]+", text[start:end]))) and rng.random() < 0.7:
        start, end = (start + offset for offset in rng.choice(numbers).span())
    return text[:start] + str(rng.choice(NUMBERS + TEXTS)) + text[end:]


def damage_array(data, rng):
    names, choice = data.dtype.names, rng.random()
    if data.dtype == "S1":
        return np.frombuffer(damage_xml(data.tobytes().decode(), rng).encode(), "S1")
    if choice < 0.25:
        return rng.choice([data[:0], data[1:], data[None], data.ravel(), data.T, np.array(1)])
    if choice < 0.4:
        kinds = [(n, rng.choice([data.dtype[n], rng.choice(TYPES)])) for n in names or ()]
        return data.astype(kinds or rng.choice(TYPES))
    if choice < 0.5 and names:
        return files.record(**{n: data[n] for n in rng.sample(names, len(names) - 1)})
    column = data[rng.choice(names)] if names else data
    value = rng.choice(TEXTS).encode() if column.dtype.kind in "OS" else rng.choice(NUMBERS)
    column.flat[rng.randrange(column.size)] = np.array(value).astype(column.dtype)[()]
    return data


def damage_structure(path, rng):
    with files.edit(path) as file:
        nodes = [file]
        file.visititems(lambda _, node: nodes.append(node))
        attributes = [(node, name) for node in nodes for name in node.attrs]
        arrays = [node.name for node in nodes if isinstance(node, h5py.Dataset) and node.shape]
        choice = rng.random()
        if choice < 0.45 and attributes:
            node, name = rng.choice(attributes)
            del node.attrs[name]
            if rng.random() < 0.85:
                node.attrs[name] = rng.choice([*NUMBERS, *TEXTS, [1, 2], h5py.Empty("f4")])
        elif choice < 0.88 and arrays:
            name = rng.choice(arrays)
            # Not every change can be made to every array.
            with suppress(ValueError, TypeError, IndexError, OverflowError, OSError):
                files.replace(file, name, damage_array(file[name][...], rng))
        elif nodes[1:]:
            name = rng.choice(nodes[1:]).name
            del file[name]
            stand_in = rng.choice([None, 1, h5py.SoftLink(name), h5py.Empty("f4"), np.dtype("f4")])
            if stand_in is not None:
                file[name] = stand_in


def damage_bytes(data, rng):
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 2, 4])):
        data[rng.randrange(len(data))] = rng.choice([0, 1, 255, rng.randrange(256)])
    return bytes(data[: rng.choice([None, None, None, rng.randrange(1, len(data) + 1)])])


def damage_chunk(dataset, rng):
    """Spoil one chunk, or put in its place a sound stream of another length."""
    corner = tuple(part.start for part in rng.choice(list(dataset.iter_chunks())))
    data, size = dataset.id.read_direct_chunk(corner)[1], dataset.dtype.itemsize
    size *= int(np.prod(dataset.chunks))
    if rng.random() < 0.5:
        data = damage_bytes(data, rng)
    else:
        data = rng.randbytes(rng.choice([1, size - 1, size, size + 1, 9 * size]))
        data = zlib.compress(data) if rng.random() < 0.7 else data
    dataset.id.write_direct_chunk(corner, data, rng.choice([0, 0, 1, 2, 3]))
