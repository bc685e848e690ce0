"""Dispatch: the nearest free car with enough seats, for each rider in turn."""

import dunlin

RIDERS = {"airport": (-97.666, 30.202), "capitol": (-97.740, 30.275), "campus": (-97.735, 30.285)}

with dunlin.Client() as client:
    cars = client.create_collection(
        "example-cars", "geographic", id_type="name", fields={"state": "text", "seats": "number"}
    )
    cars.update(
        ["sedan", "van", "coupe", "wagon"],
        [(-97.743, 30.267), (-97.700, 30.310), (-97.741, 30.274), (-97.670, 30.210)],
        fields={"state": ["free", "free", "free", "busy"], "seats": [4, 7, 2, 5]},
    )
    for rider, place in RIDERS.items():
        found = cars.nearest(place, where={"state": "free", "seats": dunlin.Range(min=4)})
        if found.counts == 0:
            print(f"{rider} must wait")
            continue
        print(f"{rider} gets {found.ids}, {found.distances:.0f} m away")
        cars.update(found.ids, fields={"state": "busy"})
    client.delete_collection("example-cars")
