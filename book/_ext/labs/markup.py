"""Write a lab as HTML. It shows the default frame as it stands; lab.js brings it to life."""

import base64
import json
from html import escape
from pathlib import Path
from typing import Any

from peobs_core import labs
from peobs_core.labs import Choice, Lab, panels
from peobs_core.labs.controls import Control, typeset
from peobs_core.labs.sweep import settings, sweep
from peobs_core.labs.web import positions

from .frames import read


def printed(name: str, folder: Path) -> str:
    """Give the default figure, with its values as the caption."""
    lab = labs.load(name)
    frame = read(folder, 0)
    png = base64.b64encode((folder / frame["image"]).read_bytes()).decode()
    figure = _figure(lab, {**frame, "image": f"data:image/png;base64,{png}"}, loading="eager")
    return f'<div class="lab lab-printed">{_title(lab)}{figure}</div>'


def interactive(name: str, prefix: str, folder: Path, site: str, runtime: dict[str, Any]) -> str:
    """Give the whole lab. Its ids start with `prefix`, and its files are under the URL `site`."""
    lab = labs.load(name)
    frames = {}
    for k, values in enumerate(settings(lab)):
        frame = read(folder, k)
        image = frame["image"] and f"{site}{folder.name}/{frame['image']}"
        frames[",".join(map(str, positions(lab, values)))] = {**frame, "image": image}
    presets = {**lab.presets, "Reset": {}}
    data = {
        "name": name,
        "alt": lab.alt,
        "controls": [_describe(lab, control) for control in lab.controls],
        "presets": [positions(lab, {**lab.defaults, **changes}) for changes in presets.values()],
        "frames": frames,
        "runtime": runtime,
    }
    script = json.dumps(data, ensure_ascii=False, separators=(",", ":")).replace("<", r"\u003c")
    buttons = "".join(f'<button type="button">{escape(label)}</button>' for label in presets)
    return f"""<div class="lab" role="group" aria-label="{escape(lab.title)}" data-lab="{name}">
{_title(lab)}
<fieldset class="lab-presets" aria-label="Presets" disabled>{buttons}</fieldset>
<div class="lab-body">
<fieldset class="lab-controls" aria-label="Controls" disabled>{_groups(lab, prefix)}</fieldset>
{_figure(lab, next(iter(frames.values())), loading="lazy")}
</div>
<div class="lab-engine">
<button type="button" class="lab-start" disabled>Run Python in this page</button>
<progress hidden aria-label="Loading Python"></progress>
<p class="lab-status" role="status">The controls need JavaScript.</p>
</div>
<script type="application/json">{script}</script>
</div>"""


def _title(lab: Lab) -> str:
    return f'<p class="lab-title"><span>Lab</span> {escape(lab.title)}</p>'


def _describe(lab: Lab, control: Control) -> dict[str, Any]:
    stops = lab.stops(control)
    return {
        "name": control.name,
        "texts": [control.text(stop) for stop in stops],
        "start": stops.index(control.default),
        "sweep": [stops.index(stop) for stop in sweep(lab, control)],
    }


def _groups(lab: Lab, prefix: str) -> str:
    parts = []
    for k, (heading, controls) in enumerate(lab.groups.items()):
        html = "".join(_control(lab, control, f"{prefix}-{control.name}") for control in controls)
        if len(lab.groups) > 1:
            summary = f"<summary>{escape(heading or 'Other')}</summary>"
            html = f'<details name="{prefix}"{"" if k else " open"}>{summary}{html}</details>'
        parts.append(html)
    return "".join(parts)


def _control(lab: Lab, control: Control, id_: str) -> str:
    about = _describe(lab, control)
    texts, start = [escape(text) for text in about["texts"]], about["start"]
    common = f'id="{id_}" name="{control.name}" autocomplete="off"'
    hint = ""
    if control.help:
        common += f' aria-describedby="{id_}-help"'
        hint = f'<small id="{id_}-help">{typeset(control.help)}</small>'
    if isinstance(control, Choice):
        options = "".join(f'<option value="{k}">{text}</option>' for k, text in enumerate(texts))
        field = f"<select {common}>{options}</select>"
    else:
        field = (
            f'<span class="lab-value" aria-hidden="true">{texts[start]}</span>'
            f'<input type="range" {common} min="0" max="{len(texts) - 1}" value="{start}">'
        )
    label = f'<label for="{id_}">{typeset(control.label)}</label>'
    return f'<div class="lab-control">{label}{field}{hint}</div>'


def _figure(lab: Lab, frame: dict[str, Any], loading: str) -> str:
    width, height = panels.size(lab.layout)
    text = escape(frame["text"])
    notes = "".join(f"<p>{escape(note)}</p>" for note in frame["notes"])
    values = "".join(
        f"<li>{typeset(control.label)}: <span>{escape(control.text(control.default))}</span></li> "
        for control in lab.controls
    )
    return f"""<figure class="lab-figure">
<div class="lab-picture" style="aspect-ratio: {width} / {height}">
<img src="{frame["image"]}" alt="{escape(lab.alt)} {text}" loading="{loading}">
<p class="lab-problem" hidden>No figure for these values.</p>
</div>
<figcaption>
<div aria-live="polite"><p class="lab-text">{text}</p><div class="lab-notes">{notes}</div></div>
<ul class="lab-values" aria-label="Values in this figure">{values}</ul>
</figcaption>
</figure>"""
