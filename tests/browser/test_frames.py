"""Labs on the rendered page, with no kernel and no network."""

import io
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect

from peobs_core import labs
from peobs_core.labs.sweep import sweep

pytestmark = pytest.mark.browser


def pixels(file):
    return np.asarray(Image.open(file).convert("RGB"), dtype=int)


def test_the_figure_is_the_one_for_the_values_shown(visit, place):
    path, name = place
    reader, lab = visit(path, "file"), labs.load(name)
    shown = reader.lab(name)

    def check(changes):
        assert shown.values(lab) == {**lab.defaults, **changes}
        frame = lab.render(**changes)
        assert shown.text() == frame.text
        assert shown.image.is_visible() == (frame.image is not None)
        assert shown.root.locator(".lab-problem").is_visible() == (frame.image is None)
        if frame.image is not None:
            file = Path(url2pathname(urlsplit(shown.image.evaluate("image => image.src")).path))
            assert np.abs(pixels(file) - pixels(io.BytesIO(frame.png()))).mean() < 0.05
            assert shown.image.get_attribute("alt") == f"{lab.alt} {frame.text}"

    # Each move is by keyboard, and returns the control before it to its default.
    for control in lab.controls[0], lab.controls[-1]:
        stops = lab.stops(control)
        key, end = ("Home", stops[0]) if control.default == stops[-1] else ("End", stops[-1])
        shown.press(control.name, key)
        check({control.name: end})
    for label, changes in {**lab.presets, "Reset": {}}.items():
        shown.click(label)
        check(changes)
    assert reader.outside == [] and reader.errors == []


def test_arrow_keys_and_the_mouse_land_on_frames(visit, main_place):
    path, name = main_place
    reader, lab = visit(path), labs.load(name)
    shown, control = reader.lab(name), lab.controls[0]
    shown.press(control.name, "Home")
    pictures = {shown.image.get_attribute("src")}
    for stop in sweep(lab, control)[1:]:
        shown.press(control.name, "ArrowRight")
        assert shown.values(lab)[control.name] == stop
        pictures.add(shown.image.get_attribute("src"))
    assert len(pictures) > 2

    shown.control(control.name).click()  # in the middle of its track
    shown.settle()
    assert shown.values(lab)[control.name] in sweep(lab, control)[1:-1]
    assert reader.outside == [] and reader.errors == []


def test_a_frame_that_fails_to_load_leaves_no_stale_figure(visit, main_place):
    path, name = main_place
    reader = visit(path)
    shown = reader.lab(name)
    reader.page.route("**/_labs/*/*.png", lambda route: route.abort())
    shown.press(labs.load(name).controls[0].name, "End")
    expect(shown.image).to_be_hidden()
    assert "could not be loaded" in shown.text()


def test_a_lab_follows_dark_mode(visit, main_place):
    path, name = main_place
    colours = """lab => ["color", "backgroundColor"].map(
        key => Number(getComputedStyle(lab)[key].match(/\\d+/g)[1]))"""
    for scheme, sign in ("light", -1), ("dark", 1):
        root = visit(path, color_scheme=scheme).lab(name).root
        text, background = root.evaluate(colours)
        assert sign * (text - background) > 150


def test_a_phone_shows_the_figure_with_any_control(visit, main_place):
    path, name = main_place
    shown = visit(path, viewport={"width": 360, "height": 640}).lab(name)
    uncovered = """element => {
        const { left, top, width, height } = element.getBoundingClientRect();
        return [0.1, 0.9].every(share =>
            document.elementFromPoint(left + width / 2, top + share * height) === element);
    }"""
    for control in labs.load(name).controls:
        field = shown.control(control.name)
        field.evaluate("field => field.scrollIntoView({ block: 'end', behavior: 'instant' })")
        assert field.evaluate(uncovered) and shown.image.evaluate(uncovered), control.name
