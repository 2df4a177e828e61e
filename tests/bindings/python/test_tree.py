"""Trees, against a dict."""

import random

import pytest

import espalier


@pytest.mark.parametrize("in_transaction", [False, True])
def test_a_tree_and_its_ranges_behave_as_a_sorted_dict(db, in_transaction):
    rng = random.Random(1)
    tree, model = (db.transaction() if in_transaction else db).tree("t"), {}

    def some_key():
        return bytes(rng.choices(b"\0a\xfe\xff", k=rng.randrange(4)))

    for _ in range(250):
        key, value, step = some_key(), rng.randbytes(rng.randrange(5)), rng.randrange(7)
        if step < 2:
            tree[key] = model[key] = value
        elif step == 2:
            assert tree.pop(key, None) == model.pop(key, None)
        elif step == 3:
            assert tree.setdefault(key, value) == model.setdefault(key, value)
        elif step == 4:
            entries = [(some_key(), value) for _ in range(3)]
            tree.update(entries)
            model.update(entries)
        else:
            stop, prefix = rng.choice([None, some_key()]), some_key()[: rng.randrange(3)]
            view = tree.range(key, stop).range(prefix=prefix)
            inside = [k for k in model if key <= k and (stop is None or k < stop)]
            expected = sorted((k, model[k]) for k in inside if k.startswith(prefix))
            assert list(view.items()) == expected
            assert list(reversed(view.items())) == expected[::-1]
            assert (len(view), bool(view)) == (len(expected), bool(expected))
            assert view.get(prefix) == dict(expected).get(prefix)
            if rng.random() < 0.1:
                view.clear()
                model = {k: v for k, v in model.items() if (k, v) not in expected}
    assert tree == model
    assert list(tree.values()) == [model[key] for key in sorted(model)]
    assert tree.popitem() == max(model.items())


def test_iteration_reads_one_snapshot_while_the_tree_changes(db):
    tree = db.tree("t")
    keys = [b"%04d" % n for n in range(700)]
    tree.update((key, b"") for key in keys)
    iterator = iter(tree)
    first = next(iterator)
    tree.clear()
    assert [first, *iterator] == keys


def test_bad_keys_change_nothing(db):
    tree = db.tree("t")
    with pytest.raises(TypeError, match="bytes or str, not int"):
        tree[3] = b""
    with pytest.raises(espalier.LimitExceededError):
        tree.update({b"fine": b"", b"x" * 4000: b""})
    with pytest.raises(espalier.InvalidArgumentError, match="outside"):
        tree.range(prefix="a")["b"] = ""
    for missing in tree.__getitem__, tree.__delitem__, tree.pop:
        with pytest.raises(KeyError):
            missing(b"fine")
    with pytest.raises(espalier.InvalidArgumentError, match="is a tree"):
        db.table("t")
    with pytest.raises(espalier.NotFoundError):
        db.tree("other", create=False)
