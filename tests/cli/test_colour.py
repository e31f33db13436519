"""What a file says of its colours is applied: each kind of tag against its own arithmetic."""

import struct
import zlib

import image_files as files
import numpy as np
import pytest
import tifffile
from image_files import ADOBE, BT2020, D50, D65, P3, PROPHOTO, SRGB, errors, lights, srgb_light, to_srgb
from PIL import Image


@pytest.fixture
def codes(rng):
    return rng.integers(0, 256, (12, 14, 3), np.uint8)


def chrm(space):
    return np.rint(np.ravel(space) * 1e5).astype(">u4").tobytes()


def iccp(profile):
    return b"name\0\0" + zlib.compress(profile, 0)


def rationals(tag, values):
    return (tag, "2I", np.size(values), [n for v in np.ravel(values) for n in (round(v * 1e5), 100000)])


@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_png_s_chunks_in_their_order_of_precedence(striate, codes, ranks):
    v, wide, gamma = codes / 255, codes.astype("u2") * 257, struct.pack(">I", 50000)
    narrow = np.maximum(codes - 16.0, 0) / 219
    cases = {
        "pq": (wide, {"cICP": bytes([9, 16, 0, 1])}, to_srgb(files.pq_light(v), BT2020)),
        "hlg": (wide, {"cICP": bytes([9, 18, 0, 1])}, to_srgb(files.hlg_light(v), BT2020)),
        "linear": (codes, {"cICP": bytes([1, 8, 0, 1]), "iCCP": iccp(files.icc_rgb(P3, 2))}, v),
        "narrow": (codes, {"cICP": bytes([12, 13, 0, 0])}, to_srgb(srgb_light(narrow), P3)),
        "narrow-16": (codes.astype("u2") * 256, {"cICP": bytes([1, 1, 0, 0])}, narrow**2.4),
        "grey-pq": (wide[..., 0], {"cICP": bytes([9, 16, 0, 1])}, files.pq_light(v[..., 0])),
        "profile": (codes, {"iCCP": iccp(files.icc_rgb(P3, 1.5)), "gAMA": gamma}, to_srgb(v**1.5, P3)),
        "primaries": (codes, {"cHRM": chrm(PROPHOTO), "gAMA": gamma}, to_srgb(v**2, PROPHOTO)),
        "primaries-alone": (codes, {"cHRM": chrm(ADOBE)}, to_srgb(srgb_light(v), ADOBE)),
        "old-srgb": (codes, {"cHRM": chrm(SRGB), "gAMA": struct.pack(">I", 45455)}, srgb_light(v)),
    }
    for name, (values, chunks, _) in cases.items():
        files.write_png(name, values, **chunks)
    found, run = lights(striate, *cases, "--ranks-per-image", ranks, ranks=ranks)
    wrong = errors(found, {name: light for name, (_, _, light) in cases.items()})
    assert all(error < 2e-4 * np.abs(found[name]).max() for name, error in wrong.items()), wrong
    assert found["primaries"].min() < -0.1
    assert not any(row["warning"] for row in run.table())


def test_profiles_of_every_build_in_every_container(striate, codes):
    v, expected = codes / 255, {}

    def bent(x):
        return (x + x**3) / 2

    def inked(inks):
        return 1 - 0.5 * inks[..., :3] - 0.4 * inks[..., 3:]

    profiles = {
        "p3": (files.icc_rgb(P3, srgb_light), lambda v: to_srgb(srgb_light(v), P3)),
        "prophoto": (files.icc_rgb(PROPHOTO, 1.75), lambda v: to_srgb(v**1.75, PROPHOTO)),
        "tables": (
            files.icc_rgb(ADOBE, bent, 2, 1),
            lambda v: to_srgb(np.dstack([bent(v[..., 0]), v[..., 1] ** 2, v[..., 2]]), ADOBE),
        ),
    }
    for name, (profile, light_of) in profiles.items():
        for ending in ("png", "jpg", "tif"):
            Image.fromarray(codes).save(f"{name}.{ending}", icc_profile=profile)
            expected[f"{name}.{ending}"] = light_of(np.asarray(Image.open(f"{name}.{ending}")) / 255)
    for name, curve in {"grey.png": 1.5, "grey.tif": bent}.items():
        Image.fromarray(codes[..., 0]).save(
            name, icc_profile=files.icc(b"mntr", b"GRAY", {b"kTRC": files.icc_curve(curve)})
        )
    expected |= {"grey.png": v[..., 0] ** 1.5, "grey.tif": bent(v[..., 0])}
    for name in ("cmyk.tif", "cmyk.jpg"):
        Image.fromarray(np.dstack([codes, codes[::-1, :, 0]]), "CMYK").save(name, icc_profile=files.icc_cmyk(inked))
        expected[name] = inked(np.asarray(Image.open(name)) / 255)
    srgb = files.icc_rgb(SRGB, srgb_light)
    tifffile.imwrite("float.tif", v.astype("f4"), photometric="rgb", extratags=[(34675, 7, len(srgb), srgb)])
    Image.fromarray(codes).save("srgb.png", icc_profile=srgb)
    expected |= {"float.tif": srgb_light(v), "srgb.png": srgb_light(v)}
    found, run = lights(striate, *expected, "--ranks-per-image", 2, ranks=2)
    wrong = errors(found, expected)
    assert max(wrong.values()) < 5e-4, wrong
    assert wrong["srgb.png"] < 1e-12
    assert not any(row["warning"] for row in run.table())


def test_exif_s_adobe_rgb_and_what_cannot_be_applied(striate, codes):
    for name, block in {"adobe": (65535, b"R03"), "two": (2,), "srgb": (1,), "unknown": (65535,)}.items():
        Image.fromarray(codes).save(f"{name}.jpg", exif=files.exif_block(*block))
    Image.fromarray(codes).save("broken.jpg", icc_profile=b"not a profile" * 20)
    Image.fromarray(codes).save("inks.jpg", icc_profile=files.icc_cmyk(lambda inks: inks[:, :3]))
    v = np.asarray(Image.open("srgb.jpg")) / 255
    expected = {f"{name}.jpg": to_srgb(v**2.19921875, ADOBE) for name in ("adobe", "two")}
    expected |= {f"{name}.jpg": srgb_light(v) for name in ("srgb", "unknown", "broken", "inks")}
    found, run = lights(striate, *expected)
    assert max(errors(found, expected).values()) < 1e-4
    assert [name for name, row in run.rows.items() if row["warning"]] == ["unknown.jpg", "broken.jpg", "inks.jpg"]
    files.write_png("log.png", codes, cICP=bytes([1, 9, 0, 1]))
    striate.refuses("respond", "log.png", saying=["transfer function 9", "--encoding"])


def test_tiff_s_primaries_transfer_function_and_lab(striate, codes):
    v, ramp = codes / 255, np.linspace(0, 1, 256)
    primaries = [rationals(318, PROPHOTO[0]), rationals(319, PROPHOTO[1:])]
    tables = np.rint(65535 * np.array([ramp, ramp**2, ramp**3])).astype("u2")
    tifffile.imwrite("primaries.tif", v.astype("f4"), photometric="rgb", extratags=primaries)
    tifffile.imwrite("tables.tif", codes, extratags=[(301, "H", 768, tables.ravel()), *primaries])
    long_table = np.rint(65535 * np.sin(np.linspace(0, 1.5, 65536))).astype("u2")
    tifffile.imwrite("long.tif", codes[..., 0].astype("u2") * 257, extratags=[(301, "H", 65536, long_table)])
    expected = {
        "primaries.tif": to_srgb(v, PROPHOTO),
        "tables.tif": to_srgb(v ** [1, 2, 3], PROPHOTO),
        "long.tif": np.sin(1.5 * v[..., 0]),
    }
    a_b = (codes[..., 1:].astype(int) - 128) // 2
    f = (100 * v[..., :1] + 16) / 116 + np.dstack([a_b[..., 0] / 500, 0 * a_b[..., 0], -a_b[..., 1] / 200])
    relative = np.where(f > 6 / 29, f**3, 3 * (6 / 29) ** 2 * (f - 4 / 29))
    forms = {
        "lab.tif": (np.dstack([codes[..., 0], a_b % 256]).astype("u1"), 8, D50),
        "lab-16.tif": (np.dstack([codes[..., 0].astype(int) * 257, a_b * 256 % 65536]).astype("u2"), 8, D65),
        "icc-lab.tif": (np.dstack([codes[..., 0], a_b + 128]).astype("u1"), 9, D50),
    }
    for name, (values, photometric, white) in forms.items():
        tifffile.imwrite(name, values, photometric=photometric, extratags=[rationals(318, white)] * (white == D65))
        to_light = np.linalg.solve(files.to_xyz(SRGB), files.adaptation(white, D65))
        light = relative * files.white_xyz(white) @ to_light.T
        expected[name] = files.made_possible(light)
    wrong = errors(lights(striate, *expected)[0], expected)
    assert max(wrong.values()) < 3e-4, wrong


def test_options_outrank_tags_and_the_run_says_what_it_did(striate, codes):
    files.write_png("a.png", codes, iCCP=iccp(files.icc_rgb(P3, 1.5)))
    assert errors(lights(striate, "a.png", "--ignore-tags")[0], {"a.png": srgb_light(codes / 255)})["a.png"] < 1e-12
    assert errors(lights(striate, "a.png", "--encoding", "linear")[0], {"a.png": codes / 255})["a.png"] < 1e-12
    for model in ("cascade", "observer", "wavelet"):
        run = striate("respond", "a.png", "--model", model)
        assert all(np.isfinite(values).all() for values in run.arrays().values())
    assert '"colour": "ICC profile"' in (run.out / "a" / "result.json").read_text()


def test_the_widest_colours_pass_through_the_models_and_back(striate, codes):
    codes[0, :8] = 255 * np.indices((2, 2, 2)).reshape(3, -1).T
    files.write_png("wide.png", codes, cICP=bytes([9, 13, 0, 1]))
    files.write_png("xyz.png", codes, cICP=bytes([10, 8, 0, 1]))
    tifffile.imwrite("lab.tif", codes, photometric=8)
    for model in ("cascade", "observer"):
        assert striate("invert", "wide.png", "--model", model).results["max_error"] < 1e-6
        assert len(striate("respond", "xyz.png", "lab.tif", "--model", model).table()) == 2


def test_pq_gives_luminance_to_an_absolute_display(striate, rng):
    codes = rng.integers(20000, 45000, (2, 32, 32), np.uint16)
    for name, values in zip("ab", codes, strict=True):
        files.write_png(f"{name}.png", values, cICP=bytes([9, 16, 0, 1]))
        np.save(name, 203 * files.pq_light(values / 65535))
    runs = [
        striate("distance", f"a.{e}", f"b.{e}", "--model", "observer", "--display", "absolute") for e in ("png", "npy")
    ]
    assert runs[0].results["distance"] == pytest.approx(runs[1].results["distance"], rel=1e-6)


def test_negative_light_is_clipped_only_on_request(striate, rng):
    light = rng.uniform(-0.01, 1, (16, 16))
    np.save("a.npy", light)
    striate.refuses("respond", "a.npy", saying=["negative", "--clip-negative"])
    found, run = lights(striate, "a.npy", "--clip-negative", ranks=3)
    assert errors(found, {"a.npy": light.clip(0)})["a.npy"] < 1e-12
    assert f"{(light < 0).sum()} of its values were negative" in run.stderr
