"""A tree from Python, through the C API. The argument is the library, if it is not installed."""

import ctypes
import sys
from ctypes import byref, c_void_p


class Bytes(ctypes.Structure):
    _fields_ = [("data", ctypes.POINTER(ctypes.c_char)), ("size", ctypes.c_size_t)]


def view(data: bytes) -> Bytes:
    return Bytes(ctypes.create_string_buffer(data, len(data)), len(data))


def main(library: str = "libespalier.so.1") -> None:
    lib = ctypes.CDLL(library)
    lib.espalier_message.restype = ctypes.c_char_p

    def found(status: int) -> bool:
        if status > 0:
            raise RuntimeError(lib.espalier_message().decode(errors="replace"))
        return status == 0

    db, txn, tree, value = c_void_p(), c_void_p(), c_void_p(), Bytes()
    try:
        found(lib.espalier_db_open(view(b"words.esp"), None, byref(db)))
        found(lib.espalier_txn_begin(db, None, byref(txn)))
        found(lib.espalier_tree_create(txn, view(b"french"), byref(tree)))
        found(lib.espalier_tree_put(txn, tree, view(b"pear"), view(b"poire")))
        for word in ("pear", "plum"):
            known = found(lib.espalier_tree_get(txn, tree, view(word.encode()), byref(value)))
            print(word, ctypes.string_at(value.data, value.size).decode() if known else "unknown")
        found(lib.espalier_txn_commit(txn))
        found(lib.espalier_db_close(db))
    finally:
        lib.espalier_db_free(db)
        lib.espalier_txn_free(txn)
        lib.espalier_tree_free(tree)


if __name__ == "__main__":
    main(*sys.argv[1:])
