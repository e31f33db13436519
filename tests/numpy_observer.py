"""The observer stated again in NumPy, from docs/observer.md. `p` is the `parameters` of a run's summary."""

import numpy as np
from numpy_cascade import XYZ, excite, pool, pyramid, reflected

CONES = np.array([[0.15514, 0.54312, -0.03286], [-0.15514, 0.45684, 0.03286], [0, 0, 0.01608]]) @ XYZ
LONG = CONES[0].sum() / CONES[:2].sum()
OPPONENT = np.array([[LONG, 1 - LONG, 0], [1, -1, 0], [LONG, 1 - LONG, -1]])


def section(p, name, channel):
    return lambda key: p.get(f"{name}.{key}.{'ATD'[channel]}", p.get(f"{name}.{key}"))


def filtered(plane, gain):
    period = reflected(plane)
    fy, fx = np.meshgrid(*map(np.fft.fftfreq, period.shape), indexing="ij")
    return np.fft.ifft2(np.fft.fft2(period) * gain(fx, fy)).real[: plane.shape[0], : plane.shape[1]]


def sensitivity(p, channel):
    v = section(p, "sensitivity", channel)

    def gain(fx, fy):
        f = p["ppd"] * np.hypot(fx, fy)
        oblique = v("oblique") * np.sin(2 * np.arctan2(fy, fx)) ** 2 * (1 - np.exp(-f / 10))
        fall = np.exp(-((f / v("cutoff")) ** v("shape")) - oblique) + 1e-5
        return v("gain") * fall * (1 - (1 - v("dc")) / (1 + (f / v("surround")) ** 2))

    return gain


def frequency(p, group):
    """Over 4 cycles per degree."""
    return p["ppd"] / 2 ** (group + 1) / 4


def respond_channel(p, plane, channel):
    t, m = section(p, "transducer", channel), section(p, "masking", channel)
    scales = min(int(np.log2(p["ppd"] / 2 / 0.7)), int(np.log2(min(plane.shape))) - 2)
    bands = pyramid(filtered(plane, sensitivity(p, channel)), scales, mirror=True)
    amplitudes = [y * np.sqrt(y[0].size / plane.size) for y in bands]
    e = [a * (t("dip") * t("knee") + abs(a)) / (t("knee") + abs(a)) for a in amplitudes]
    excited = [excite(y, m("gamma") * m("ratio"), m("knee")) for y in e]
    pools = pool(excited, True, m("sigma"), m("sigma_orientation"), m("sigma_scale"))
    out = []
    for group, (y, pooled) in enumerate(zip(e[:-1], pools)):
        f = frequency(p, group)
        top = f ** m("gain_slope") * np.sign(y) * excite(y, m("gamma"), m("knee"))
        out.append(top / (1 + pooled / (m("b") * f ** m("b_slope"))))
    return [*out, t("lowpass") * amplitudes[-1]]


def respond(p, light):
    """From [channel, row, column] to a list of channels, each a list of groups."""
    luminance = p["display.black"] + (p["display.peak"] - p["display.black"]) * light
    if len(light) == 3:
        luminance = np.tensordot(CONES / CONES.sum(1, keepdims=True), luminance, 1)
    cones = 2 * np.arcsinh(np.sqrt((luminance + p["cones.dark"]) / p["cones.weber"]))
    planes = np.tensordot(OPPONENT, cones, 1) if len(light) == 3 else cones
    return [respond_channel(p, plane, channel) for channel, plane in enumerate(planes)]


def distance(p, reference, test):
    norms = []
    for channel, groups in enumerate(zip(respond(p, reference), respond(p, test))):
        v = section(p, "pooling", channel)
        for group, planes in enumerate(zip(*groups)):
            x = np.log(frequency(p, group))
            for r, t in zip(*planes):
                d, weight = t - r, v("lowpass")
                if group < len(groups[0]) - 1:
                    growth = (d * r).sum() / (r * r + 1e-6).sum()
                    d = d + (v("gained" if growth > 0 else "lost") - 1) * growth * r
                    fading = np.clip((4 * np.exp(x) - 0.7) / 0.3, 0.05, 1)
                    weight = fading * v("weight") * np.exp(v("slope") * x + v("curvature") * x * x)
                norms.append(weight * np.mean(abs(d) ** v("space")) ** (1 / v("space")))
    return np.linalg.norm(norms, p["pooling.bands"])


def aperture(width, ppd):
    def gain(fx, fy):
        fall = 2 - np.cos(2 * np.pi * fx) - np.cos(2 * np.pi * fy)
        return 2 * np.pi * width**2 * np.exp(-((width * ppd) ** 2) * fall)

    return gain


def visibility(p, reference, test):
    """With its map, for sides that every scale divides."""
    energy = 0
    for channel, groups in enumerate(zip(respond(p, reference), respond(p, test))):
        v = section(p, "visibility", channel)
        powers = [(abs(t - r) ** v("bands")).sum(0) for r, t in zip(*groups)]
        local = sum(np.kron(x, np.ones([len(powers[0]) // len(x)] * 2)) for x in powers)
        energy = energy + filtered(local, aperture(v("aperture"), p["ppd"]))
    field = p["visibility.gain"] * energy ** (1 / p["visibility.bands"])
    integral = ((field / field.max()) ** p["visibility.space"]).sum() / p["ppd"] ** 2
    extent = 1 / (1 / integral + 1 / p["visibility.area"])
    return field.max() * (extent / 0.25) ** (1 / p["visibility.space"]), field
