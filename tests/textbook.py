"""The paper's matrix built slowly, by walking each ray from layer to layer. Shares no code with the package."""

import numpy as np


def fresnel(cosine, ratio):
    """Unpolarised reflectance, for light on the side whose index is `ratio` times the other's."""
    sine = ratio * np.sqrt(1 - cosine**2)
    beyond = np.sqrt(np.maximum(1 - sine**2, 0))
    s, p = (
        (ratio * cosine - beyond) / (ratio * cosine + beyond),
        (cosine - ratio * beyond) / (cosine + ratio * beyond),
    )
    return np.where(sine < 1, (s**2 + p**2) / 2, 1.0)


def reflectance(surface, cosine, ratio):
    if surface == "fresnel":
        return fresnel(cosine, ratio)
    if surface == "ideal":
        return 1.0 * (ratio**2 * (1 - cosine**2) >= 1)
    return np.full_like(cosine, surface)  # a mirror's reflectance, or 0 for a cell


def graded(low, high):
    """A composite Gauss rule whose intervals shrink towards both ends."""
    half = np.append(0, 0.5 ** np.arange(30, 0, -1))
    edges = low + (high - low) * np.concatenate([half, 1 - half[-2::-1]])
    nodes, weights = np.polynomial.legendre.leggauss(10)
    width = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + width * (1 + nodes)).ravel(), (width * weights).ravel()


def walk(light, layer, step, *, layers, stop, top, bottom):
    """Follow light that is about to enter `layer`. Gives what each layer stops, and what passes each face."""
    stopped, out = np.zeros((layers, light.size)), np.zeros(2)
    while light.sum() > 1e-17:
        if 0 <= layer < layers:
            stopped[layer] += light * stop
            light, layer = light * (1 - stop), layer + step
        else:
            face, kept = (0, top) if layer < 0 else (1, bottom)
            out[face] += light @ (1 - kept)
            light, step, layer = light * kept, -step, layer - step
    return stopped, out


def matrix(*, depth, host, layers, index, quantum_yield, pattern, pump_ratio, top, bottom, center, angle):
    """P with the environment first, for a beam at `angle` outside, or Lambertian light if that is None."""
    critical = np.sqrt(1 - 1 / index**2)
    cosine, width = np.concatenate(
        [graded(0, critical), graded(critical, 1)] if index > 1 else [graded(0, 1)], axis=1
    )

    def along(cosine, strength):
        rate = strength * depth * pattern(cosine) + host
        t = rate / cosine / layers
        faces = {"top": reflectance(top, cosine, index), "bottom": reflectance(bottom, cosine, index)}
        return t, 1 - host / rate, {"layers": layers, "stop": -np.expm1(-t), **faces}

    chain = np.zeros((layers + 1, layers + 1))
    t, share, slab = along(cosine, 1)
    weight = pattern(cosine) * width / (2 * pattern(cosine) @ width)
    leaves = np.exp(-t / 2) if center else -np.expm1(-t) / t
    for layer in range(layers):
        for step in (-1, 1):
            stopped, out = walk(weight * leaves, layer + step, step, **slab)
            stopped[layer] += weight * (1 - leaves)
            chain[1:, layer + 1] += quantum_yield * stopped @ share
            chain[0, layer + 1] += quantum_yield * (out.sum() + stopped.sum(axis=0) @ (1 - share))
        chain[0, layer + 1] += 1 - quantum_yield

    if angle is None:
        cosine, incident = cosine[cosine > critical], (2 * index**2 * cosine * width)[cosine > critical]
    else:
        cosine, incident = np.array([np.sqrt(1 - (np.sin(angle) / index) ** 2)]), np.ones(1)
    _, share, slab = along(cosine, pump_ratio)
    stopped, out = walk(incident * (1 - slab["top"]), 0, 1, **slab)
    chain[1:, 0] = stopped @ share
    chain[0, 0] = incident @ slab["top"] + out.sum() + stopped.sum(axis=0) @ (1 - share)
    return chain
