"""Answers, against SciPy and brute force."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial import KDTree

import dunlin


def fill(client, points, ids=None, **spec):
    collection = client.create_collection("c", "euclidean", dimensions=points.shape[1], **spec)
    collection.update(np.arange(len(points)) if ids is None else ids, points)
    return collection


@pytest.mark.parametrize("dimensions", [2, 5])
def test_nearest_has_the_shapes_and_values_of_scipy(client, random, dimensions):
    points = random.random((300, dimensions))
    collection, tree = fill(client, points), KDTree(points)
    for shape in [(), (0,), (7,), (3, 4)]:
        for k, bound in [(1, np.inf), (4, np.inf), (9, 0.1), (310, np.inf)]:
            centers = random.random((*shape, dimensions))
            found = collection.nearest(centers, k, max_distance=bound)
            distances, indexes = tree.query(centers, k, distance_upper_bound=bound)
            assert found.ids.shape == found.distances.shape == np.shape(indexes)
            assert_allclose(found.distances, distances, rtol=1e-14)
            assert_array_equal(np.where(found.ids == dunlin.NO_ID, 300, found.ids), indexes)
            assert found.counts.sum() == np.isfinite(distances).sum()
    with pytest.raises(IndexError):
        points[found.ids]


@pytest.mark.parametrize("id_type", ["number", "name"])
def test_rows_come_in_the_callers_order_with_repeats_and_absentees(client, random, id_type):
    points = random.random((5000, 2))
    ids = random.integers(0, 2**64, 5001, np.uint64)
    if id_type == "name":
        ids = np.array([f"Ø{number}" for number in ids], object)
    collection = fill(client, points, ids[:-1], id_type=id_type, fields={"row": "number"})
    collection.update(ids[:-1], fields={"row": np.arange(5000)})
    tree = KDTree(points)
    expected = tree.query(points, 4)[1][:, 1:]
    rows = np.append(random.integers(0, 5000, 6000), [5000, 5000])
    members = dunlin.Members(ids[rows])

    found = collection.nearest(members, 3, with_coordinates=True, with_fields=["row"])
    assert_array_equal(found.labels, ids[rows])
    assert_array_equal(found.missing, rows == 5000)
    assert_array_equal(found.ids[:-2], ids[expected[rows[:-2]]])
    assert_array_equal(found.coordinates[:-2], points[expected[rows[:-2]]])
    assert_array_equal(found.fields["row"][:-2], expected[rows[:-2]])
    assert np.isinf(found.distances[-2:]).all()

    everyone = collection.nearest(dunlin.AllObjects(), 3)
    assert_array_equal(everyone.ids, ids[expected[np.argsort(ids[:-1])]])

    radii = random.uniform(0, 0.03, 5001)[rows]
    balls = collection.within(dunlin.Balls(members, radii))
    assert_array_equal(balls.missing, rows == 5000)
    for row, radius, inside in zip(rows[:-2], radii, balls, strict=False):
        assert set(inside) == set(ids[tree.query_ball_point(points[row], radius)]) - {ids[row]}

    objects = collection.get(ids[rows])
    assert_array_equal(objects.coordinates[:-2], points[rows[:-2]])
    assert_array_equal(objects.missing, rows == 5000)


@pytest.mark.parametrize("k", [1, 3])
def test_members_that_are_all_missing_give_empty_rows(client, k):
    collection = fill(client, np.zeros((2, 2)), fields={"note": "text"})
    members = dunlin.Members([9])
    for found in (
        collection.nearest(members, k, with_coordinates=True, with_fields=["note"]),
        collection.within(dunlin.Balls(members, 1), with_coordinates=True, with_fields=["note"]),
    ):
        assert_array_equal(found.missing, [True])
        assert_array_equal(found.counts, [0])
    assert_array_equal(collection.get([9]).missing, [True])


def test_what_is_over_the_request_limit_is_split(client, random):
    points = random.random((300_000, 2))
    collection = fill(client, points)
    assert collection.info().tick == 1
    order = random.permutation(len(points))
    assert_array_equal(collection.nearest(points[order]).ids, order)
    assert_array_equal(collection.get(order).coordinates, points[order])
    assert_array_equal(collection.within(dunlin.Boxes(points[order], points[order])).ids, order)
    assert_array_equal(
        collection.nearest(dunlin.Members(order)).ids,
        KDTree(points).query(points[order], 2)[1][:, 1],
    )


@pytest.mark.parametrize("tick_interval", [None, 0.001])
def test_a_long_answer_for_all_objects_is_in_id_order_while_ticks_pass_or_not(
    client, random, tick_interval
):
    points, ids = random.random((200_000, 2)), 7 * np.arange(200_000)
    collection = client.create_collection("c", "euclidean", tick_interval=tick_interval)
    found = collection.nearest(dunlin.AllObjects(), min_tick=collection.update(ids, points).tick)
    assert_array_equal(found.labels, ids)
    assert_array_equal(found.ids, ids[KDTree(points).query(points, 2)[1][:, 1]])


def test_a_row_that_is_too_long_for_one_message_is_put_together(client):
    points = np.stack([np.arange(900.0), np.zeros(900)], axis=1)
    collection = fill(client, points, fields={"note": "text"})
    notes = [f"{row:4000}" for row in range(900)]
    collection.update(np.arange(900), fields={"note": notes})
    found = collection.nearest([[0, 0], [899, 0]], 900, with_fields=["note"])
    assert found.fields["note"].tolist() == [notes, notes[::-1]]
    box = collection.within(dunlin.Boxes([0, 0], [900, 0]), with_fields="note")
    assert box.fields["note"][np.argsort(box.ids)].tolist() == notes


def test_shapes_filters_and_joins(client):
    cars = client.create_collection(
        "cars", "geographic", id_type="name", fields={"state": "text", "seats": "number"}
    )
    cars.update(
        ["a", "b", "c"],
        [[175, 0], [1, 1], [5, 5]],
        fields={"state": ["free", None, "busy"], "seats": [4, 2, np.nan]},
    )
    outline, hole = [[0, 0], [9, 0], [9, 9], [0, 9]], [[4, 4], [6, 4], [5, 6]]
    zones = cars.within(dunlin.Polygons([outline, [outline, hole], np.array(hole) + 20]))
    assert [sorted(row) for row in zones] == [["b", "c"], ["b"], []]
    assert zones.distances is None
    assert cars.within(dunlin.Boxes([170, -1], [-170, 1]))[-1].tolist() == ["a"]

    def count(where):
        return cars.within(dunlin.Balls([0, 0], 1e9), where=where, count_only=True).counts.item()

    assert count({"state": {"free", "busy"}}) == 2
    assert count({"seats": dunlin.Range(max=3)}) == count({"seats": 4, "state": "free"}) == 1

    riders = client.create_collection("riders", "geographic", fields={"waits": "number"})
    riders.update([9, 8, 7], [[5, 4], [170, 0], [0, 0]], fields={"waits": [1, 1, 0]})
    found = cars.nearest(dunlin.AllObjects("riders", where={"waits": 1}))
    assert (found.labels.tolist(), found.ids.tolist()) == ([8, 9], ["a", "c"])


def test_an_empty_collection_gives_empty_rows(client):
    collection = client.create_collection("c", "euclidean", id_type="name", fields={"t": "text"})
    assert collection.nearest([0, 0], 2, with_fields=["t"]).ids.tolist() == ["", ""]
    assert collection.nearest(dunlin.AllObjects(), 2).ids.shape == (0, 2)
    assert len(collection.within(dunlin.Balls(dunlin.AllObjects(), 1))) == 0
    assert collection.get().coordinates.shape == collection.get([]).coordinates.shape == (0, 2)


def test_watches_follow_the_answer_in_whole_or_by_its_changes(client, random):
    collection = fill(client, random.random((200, 2)))
    query = dunlin.Within(dunlin.Balls(dunlin.AllObjects(), 0.1))
    pairs = set()
    with (
        collection.watch_changes(query) as changes,
        collection.watch(dunlin.Nearest(dunlin.Members([3, 1]), 2)) as whole,
    ):
        for tick in range(1, 6):
            change, answer = next(changes), next(whole)
            assert change.tick == answer.tick == tick
            pairs = {pair for pair in pairs if pair[0] not in change.ended}
            pairs -= set(zip(*change.left.pairs(), strict=True))
            pairs |= set(zip(*change.entered.pairs(), strict=True))
            assert pairs == set(zip(*collection.within(query.shapes).pairs(), strict=True))
            assert_array_equal(answer.ids, collection.nearest(dunlin.Members([3, 1]), 2).ids)
            moved = random.integers(0, 200, 50)
            collection.update(moved, random.random((50, 2)), removed=random.integers(0, 200, 20))
        whole.close()
        assert list(whole) == []
        client.delete_collection("c")
        with pytest.raises(dunlin.NotFoundError):
            list(changes)
