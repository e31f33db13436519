"""report.html, in a real browser, and the merging of shards."""

import html
import json
import re
import shutil
import subprocess
from xml.etree import ElementTree

import pytest
from PIL import Image

NAME = '<b>&"x".png'
PROBE = """<iframe src="%s" width="1280" height="900"></iframe><pre id="out"></pre><script>
onload = () => {
  const page = frames[0].document;
  out.textContent = JSON.stringify({
    text: page.body.innerText, bold: page.querySelectorAll("b, script").length,
    images: [...page.images].map(image => [image.alt, image.naturalWidth, image.src.slice(0, 5)]),
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth});
};</script>"""


def in_browser(report):
    browser = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if not browser:
        pytest.skip("no Chromium is installed")
    probe = report.parent.parent / "probe.html"
    probe.write_text(PROBE % report.as_uri())
    options = ["--headless", "--no-sandbox", "--disable-gpu", "--allow-file-access-from-files", "--dump-dom"]
    options += ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
    options.append(f"--user-data-dir={probe.parent / 'profile'}")
    dom = subprocess.run([browser, *options, probe.as_uri()], capture_output=True, text=True, timeout=120, check=True)
    return json.loads(html.unescape(re.search('<pre id="out">(.*?)</pre>', dom.stdout, re.S)[1]))


def test_a_browser_shows_every_picture_and_a_hostile_name_as_text(striate, rng):
    Image.fromarray(rng.integers(0, 256, (140, 150, 3)).astype("uint8")).save(NAME)
    run = striate("invert", NAME, "--method", "auto,2=newton-krylov")
    page = in_browser(run.out / "report.html")
    assert page["text"].count(NAME) >= 3
    assert page["bold"] == 0
    assert page["overflow"] <= 0
    assert all(width > 0 and source == "data:" for _, width, source in page["images"])
    shown = " ".join(alt for alt, _, _ in page["images"])
    for words in ("Original", "Layer 1", "Layer 4", "Reconstruction", "Error", "Undoing masking"):
        assert words in shown


def test_plots_are_saved_and_the_page_can_be_drawn_again(striate):
    out = striate("invert", "gen:dead-leaves,size=64").out
    plots = list(out.glob("*.svg"))
    assert len(plots) >= 6
    assert all(
        "steps" in "".join(ElementTree.parse(path).getroot().itertext()) for path in plots if "steps" in path.name
    )
    page = (out / "report.html").read_bytes()
    (out / "report.html").unlink()
    subprocess.run(striate.command("report", out), check=True)
    assert (out / "report.html").read_bytes() == page


def test_a_large_data_set_gives_a_small_page(striate):
    run = striate("respond", "gen:noise,size=16,count=600", "--layer", 1, ranks=2)
    assert (run.out / "report.html").stat().st_size < 200_000
    assert "first 200 of the 600 rows" in (run.out / "report.html").read_text()


def test_merged_shards_equal_one_run(striate):
    study = ["gen:dead-leaves,size=64,count=5", "--layer", 2, "--noise", "0.01,0.02"]
    whole = striate("invert", *study)
    shards = [striate("invert", *study, "--shard", f"{i}/3", ranks=i + 1).out for i in range(3)]
    merged = striate("report", *shards[::-1], ranks=2)
    assert [row["image"] for row in merged.table()] == [row["image"] for row in whole.table()]
    assert merged.column("psnr") == pytest.approx(whole.column("psnr"), abs=1e-6)
    assert merged.column("ssim", "trials") == pytest.approx(whole.column("ssim", "trials"), abs=1e-6)

    striate.refuses("report", shards[0], shards[2], saying=["missing", "1/3"])
    striate.refuses("report", *shards, shards[1], saying=["1/3 is repeated"])
    other = striate("invert", *study, "--shard", "1/3", "--set", "ppd=30").out
    striate.refuses("report", shards[0], other, shards[2], saying=[other.name, "another study", "ppd"], ranks=2)
    striate.refuses("report", ".", saying=["not the folder of a Striate run"])
