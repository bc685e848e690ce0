"""A fence alert: say when a truck enters or leaves a zone."""

import dunlin

ZONES = {
    "depot": [(-97.76, 30.26), (-97.74, 30.26), (-97.74, 30.28), (-97.76, 30.28)],
    "airport": [(-97.69, 30.18), (-97.65, 30.18), (-97.67, 30.22)],
}
ROUTE = [(-97.75, 30.27), (-97.745, 30.265), (-97.71, 30.24), (-97.67, 30.20)]

with dunlin.Client() as client:
    trucks = client.create_collection("example-trucks", "geographic", id_type="name")
    names = list(ZONES)
    with trucks.watch_changes(dunlin.Within(dunlin.Polygons(list(ZONES.values())))) as watch:
        # The first item is the empty collection. In real use, another program sends the positions.
        for _, changes in zip(range(len(ROUTE) + 1), watch, strict=False):
            for verb, rows in (("left", changes.left), ("entered", changes.entered)):
                for zone, truck in zip(*rows.pairs(), strict=True):
                    print(f"tick {changes.tick}: {truck} {verb} {names[zone]}")
            if changes.tick < len(ROUTE):
                trucks.update("truck1", ROUTE[changes.tick])
    client.delete_collection("example-trucks")
