"""The live map, in a real browser."""

import re
import shutil
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

expect.set_options(timeout=60_000)

LIT_PIXELS = """(id) => {
  const canvas = document.getElementById(id);
  const {data} = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  return data.filter((value, i) => i % 4 === 2 && value > 200 && data[i + 1] > 20).length;
}"""


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


@pytest.fixture
def page(browser):
    page = browser.new_page(viewport={"width": 1130, "height": 700})
    errors, hosts = [], set()
    page.on("pageerror", lambda error: errors.append(error))
    page.on("request", lambda request: hosts.add(request.url.split("/")[2].split(":")[0]))
    yield page
    page.close()
    assert errors == []
    assert hosts == {"127.0.0.1"}


def wait_for_pixels(page, canvas, least):
    for _ in range(600):
        if page.evaluate(LIT_PIXELS, canvas) >= least:
            return
        page.wait_for_timeout(100)
    pytest.fail(f"#{canvas} stays dark")


def test_empty_and_disconnected_states_explain_themselves(page, start_server, server, client):
    page.goto(f"http://{server.http}/")
    notice = page.locator("#notice")
    expect(notice).to_contain_text("no collections yet")
    collection = client.create_collection("fleet", "geographic")
    expect(notice).to_contain_text("fleet is empty")
    collection.update(1, [10, 60])
    expect(page.locator("#caption")).to_have_text("tick 1 · 1 object · 1 in view")
    expect(notice).to_be_hidden()
    server.stop()
    expect(notice).to_contain_text("Disconnected")
    start_server(http=server.http)
    expect(notice).to_contain_text("no collections yet")


def test_a_click_shows_neighbors_as_text_and_follows_them(page, server, client):
    markup = "<img src=x onerror=alert(1)>"
    client.create_collection("another", "euclidean")
    fleet = client.create_collection("fleet", "euclidean", id_type="name", fields={"note": "text"})
    fleet.update(
        [markup, "west", "east"], [[0, 0], [-4, 0], [4, 0]], fields={"note": f"<b>{markup}"}
    )
    page.goto(f"http://{server.http}/")
    page.select_option("#collection", "fleet")
    expect(page.locator("#caption")).to_contain_text("3 in view")
    page.mouse.click(402, 351)
    expect(page.locator("#selected")).to_have_text(f"Around {markup} · note: <b>{markup}")
    cells = page.locator("#neighbors td")
    expect(cells).to_have_text(["east", "4", f"<b>{markup}", "west", "4", f"<b>{markup}"])
    fleet.update("west", [-3, 0], removed="east")
    expect(cells).to_have_text(["west", "3", f"<b>{markup}"])
    # The fit gives 90 pixels to a unit.
    page.mouse.click(400, 350 - 180)
    expect(page.locator("#selected")).to_have_text("Around 0, 2")
    expect(cells.nth(0)).to_have_text(markup)
    expect(page.locator("img, #neighbors b, #selected b")).to_have_count(0)


def test_above_two_dimensions_an_object_can_be_clicked(page, server, client):
    client.create_collection("c", "euclidean", dimensions=5).update(
        [2**64 - 1, 2], [[0, 0, 1, 1, 1], [0, 0, 1, 4, 5]]
    )
    page.goto(f"http://{server.http}/")
    expect(page.locator("#caption")).to_contain_text("the first 2 of 5 axes")
    page.mouse.click(400, 350)
    expect(page.locator("#neighbors td")).to_have_text([re.compile(f"^(2|{2**64 - 1})$"), "5"])


def test_a_million_objects_are_sampled_until_zoomed_in(page, server, client, random):
    crowd = client.create_collection("crowd", "euclidean")
    crowd.update(np.arange(1_000_000), random.random((1_000_000, 2)))
    page.goto(f"http://{server.http}/")
    caption = page.locator("#caption")
    expect(caption).to_contain_text(re.compile(r"a sample of (59|60),\d+ of the 1,000,000 in view"))
    wait_for_pixels(page, "map", 40_000)
    page.mouse.move(400, 350)
    page.mouse.wheel(0, -1500)
    expect(caption).to_contain_text(re.compile(r"objects · \d,\d+ in view"))
    page.mouse.wheel(0, 1500)
    page.mouse.down()
    page.mouse.move(1120, 350, steps=5)
    page.mouse.up()
    expect(caption).to_contain_text("none in view")
    page.click("#fit")
    expect(caption).to_contain_text("of the 1,000,000 in view")


def test_cells_and_plots_show_the_work(page, server, client, random):
    crowd = client.create_collection("crowd", "euclidean")
    crowd.update(np.arange(20_000), random.random((20_000, 2)))
    page.goto(f"http://{server.http}/")
    with page.expect_response(
        lambda response: '"cells":true' in (response.request.post_data or "")
    ):
        page.check("#cells")
    is_blue = """() => {
      const pen = document.getElementById("map").getContext("2d");
      const {data} = pen.getImageData(300, 250, 200, 200);
      return data.filter((value, i) => i % 4 === 2 && value > data[i - 2] + 120).length > 10000;
    }"""
    assert not page.evaluate(is_blue)
    for _ in range(600):
        crowd.update(np.arange(20_000), random.random((20_000, 2)))
        crowd.nearest(random.random((20_000, 2)))
        page.wait_for_timeout(100)
        if page.evaluate(is_blue):
            break
    assert page.evaluate(is_blue)
    for plot in ["tick-time", "updates", "queries"]:
        wait_for_pixels(page, f"{plot}-plot", 50)


def test_it_asks_for_a_token(page, start_server, tmp_path):
    (tmp_path / "tokens").write_text("read-only 0123456789abcdef")
    page.goto(f"http://{start_server('--tokens', tmp_path / 'tokens').http}/")
    for token, outcome in [("wrong", "does not know"), ("0123456789abcdef", "no collections yet")]:
        page.fill("#token", token)
        page.press("#token", "Enter")
        expect(page.locator("#notice")).to_contain_text(outcome)


def test_a_foreign_page_cannot_call_the_server(page, server, client, tmp_path):
    client.create_collection("c", "euclidean")
    with ThreadingHTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)
    ) as site:
        threading.Thread(target=site.serve_forever, daemon=True).start()
        page.goto(f"http://127.0.0.1:{site.server_port}/")
        site.shutdown()
    delete = (
        """(url) => fetch(url, {method: "POST", mode: "no-cors", body: '{"collection": "c"}'})"""
    )
    page.evaluate(delete, f"http://{server.http}/v1/DeleteCollection")
    assert len(client.list_collections()) == 1
    page.goto(f"http://{server.http}/")
    page.evaluate(delete, f"http://{server.http}/v1/DeleteCollection")
    assert client.list_collections() == []
