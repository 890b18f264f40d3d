"""Reading the commonest attributes, single numbers and texts, without h5py's objects.

Making those objects takes several times as long as HDF5's own work. The calls here are h5py's
wrappers of HDF5's functions, which it exports to other Cython modules and which raise its errors.
Each is checked against its signature, and if one is not as expected, h5py's objects serve.
"""

from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.stdint cimport int8_t, int64_t, uint8_t

import numpy as np
from h5py import h5s, h5t

ctypedef int64_t hid_t

cdef hid_t (*open_attribute)(hid_t, char*, char*, hid_t, hid_t) except -1
cdef hid_t (*get_space)(hid_t) except -1
cdef hid_t (*get_type)(hid_t) except -1
cdef int (*get_extent_type)(hid_t) except -1
cdef int (*get_class)(hid_t) except -1
cdef size_t (*get_size)(hid_t) except 0
cdef int (*get_sign)(hid_t) except -1
cdef int (*count_members)(hid_t) except -1
cdef int (*is_variable_text)(hid_t) except -1
cdef int (*read)(hid_t, hid_t, void*) except -1
cdef int (*release)(hid_t) except -1
cdef int (*free_memory)(void*) except -1

cdef int SCALAR = h5s.SCALAR, FLOAT = h5t.FLOAT, INTEGER = h5t.INTEGER, ENUM = h5t.ENUM
cdef int STRING = h5t.STRING
cdef hid_t AS_DOUBLE = h5t.NATIVE_DOUBLE.id, AS_INT64 = h5t.NATIVE_INT64.id
cdef bint is_linked = False


cdef void* function(dict exported, str name, const char* signature) except NULL:
    return PyCapsule_GetPointer(exported[name], signature)


def link(dict exported):
    """Take the functions from the capsules of `h5py.defs`. Returns whether all were there."""
    global open_attribute, get_space, get_type, get_extent_type, get_class, get_size, get_sign
    global count_members, is_variable_text, read, release, free_memory, is_linked
    is_linked = False
    try:
        (<void**>&open_attribute)[0] = function(
            exported, "H5Aopen_by_name", "hid_t (hid_t, char *, char *, hid_t, hid_t)"
        )
        (<void**>&get_space)[0] = function(exported, "H5Aget_space", "hid_t (hid_t)")
        (<void**>&get_type)[0] = function(exported, "H5Aget_type", "hid_t (hid_t)")
        (<void**>&get_extent_type)[0] = function(
            exported, "H5Sget_simple_extent_type", "H5S_class_t (hid_t)"
        )
        (<void**>&get_class)[0] = function(exported, "H5Tget_class", "enum H5T_class_t (hid_t)")
        (<void**>&get_size)[0] = function(exported, "H5Tget_size", "size_t (hid_t)")
        (<void**>&get_sign)[0] = function(exported, "H5Tget_sign", "H5T_sign_t (hid_t)")
        (<void**>&count_members)[0] = function(exported, "H5Tget_nmembers", "int (hid_t)")
        (<void**>&is_variable_text)[0] = function(exported, "H5Tis_variable_str", "htri_t (hid_t)")
        (<void**>&read)[0] = function(exported, "H5Aread", "herr_t (hid_t, hid_t, void *)")
        (<void**>&release)[0] = function(exported, "H5Idec_ref", "int (hid_t)")
        (<void**>&free_memory)[0] = function(exported, "H5free_memory", "herr_t (void *)")
    except (KeyError, ValueError):
        return False
    is_linked = True
    return True


def read_scalar(hid_t parent, bytes member, bytes name):
    """An attribute of a member of `parent`, which may be ".", as an array of no dimensions.

    None if it is of any other kind than those here. The caller holds h5py's lock.
    """
    cdef hid_t attribute, space = 0, stored = 0
    if not is_linked:
        return None
    attribute = open_attribute(parent, member, name, 0, 0)
    try:
        space = get_space(attribute)
        stored = get_type(attribute)
        return value_of(attribute, stored) if get_extent_type(space) == SCALAR else None
    finally:
        for identifier in (stored, space, attribute):
            if identifier:
                release(identifier)


cdef value_of(hid_t attribute, hid_t stored):
    cdef int kind = get_class(stored)
    cdef size_t size = get_size(stored)
    cdef double real = 0
    cdef int64_t integer = 0
    cdef uint8_t code = 0
    cdef char* text = NULL
    if kind == FLOAT and (size == 4 or size == 8):
        read(attribute, AS_DOUBLE, &real)
        return np.array(real, np.float32 if size == 4 else np.float64)
    if kind == INTEGER and (size <= 4 or size <= 8 and get_sign(stored)):
        read(attribute, AS_INT64, &integer)
        return np.array(integer, np.int64)
    if kind == ENUM and size == 1 and count_members(stored) > 2:  # Two labels may be a boolean.
        read(attribute, stored, &code)
        return np.array(<int8_t>code, np.int8) if get_sign(stored) else np.array(code, np.uint8)
    if kind == STRING and is_variable_text(stored):
        read(attribute, stored, &text)
        try:
            return np.array(b"" if text == NULL else <bytes>text, object)
        finally:
            free_memory(text)
    return None
