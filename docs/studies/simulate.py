"""Writes the invented files of a case study: `python simulate.py cohort`, `tmt` or `pull-down`."""

import sys

import numpy as np
import polars as pl

rng = np.random.default_rng(1)


def abundances(features, samples, noise):
    """log2 values in which features vary together, as those of one pathway do."""
    shared = rng.normal(size=(features, 5)) @ rng.normal(size=(5, samples)) * noise / 4
    own = rng.normal(0, noise * rng.lognormal(-0.1, 0.3, (features, 1)), (features, samples))
    return rng.normal(23, 2, (features, 1)) + shared + own


def effects(features, changed, size):
    """The first features change, by about `size` log2 in either direction."""
    return (np.arange(features) < changed) * rng.choice([-1, 1], features) * rng.uniform(0.7, 1.3, features) * size


def detected(values, limit, lost=0.01):
    """Raw intensities, with 0 for those near or below the limit and for a few at random."""
    seen = (values + rng.normal(0, 0.5, values.shape) > limit) & (rng.random(values.shape) > lost)
    return np.where(seen, 2**values, 0).round()


def write(path, annotations, headers, intensities, truth):
    columns = annotations | dict(zip(headers, intensities.T.astype(int), strict=True))
    pl.DataFrame(columns).write_csv(path, separator="," if path.endswith(".csv") else "\t")
    pl.DataFrame({"feature": next(iter(annotations.values())), "true_ratio": truth}).write_csv("truth.csv")


def proteins(count):
    ids = [f"SIM{index + 1:04}" for index in range(count)]
    return {"Protein IDs": ids, "Majority protein IDs": ids, "Gene names": [f"Gene{int(name[3:])}" for name in ids]}


def cohort():
    """MZmine's feature list of 60 people in three batches, each with three pools and a blank. Cases are older."""
    group = np.tile(["pool", *["case", "control"] * 5, "pool", *["control", "case"] * 5, "pool", "blank"], 3)
    batch, person = np.repeat([0, 1, 2], 24), np.isin(group, ["case", "control"])
    age, truth = np.round(rng.normal(52 + 8 * (group == "case"), 9)), effects(400, 40, 1.0)
    values = abundances(400, 72, 0.6) + np.outer(truth, group == "case")
    values += np.outer(rng.permutation(effects(400, 60, 0.06)), age - 56)
    values[:, ~person] = values[:, person].mean(axis=1, keepdims=True) + rng.normal(0, 0.1, (400, 12))
    values[np.ix_(rng.random(400) > 0.05, group == "blank")] -= 12  # the others are background
    raw = detected(values + rng.normal(0, 0.3, (400, 3))[:, batch], limit=20.5)
    raw[(rng.random((400, 3)) < 0.04)[:, batch]] = 0  # the peak was not picked in this batch
    names = [f"run{index + 1:02}" for index in range(72)]
    peaks = {"row ID": np.arange(1, 401), "row m/z": rng.uniform(80, 900, 400).round(4)}
    peaks["row retention time"] = rng.uniform(0.5, 15, 400).round(2)
    write("cohort.csv", peaks, [f"{name}.mzML Peak area" for name in names], raw, truth)
    ages = pl.Series(np.where(person, age, np.nan), nan_to_null=True).cast(int)
    pl.DataFrame({"sample": names, "group": group, "batch": batch + 1, "age": ages}).write_csv("samples.csv")


def tmt():
    """MaxQuant's proteins of four plexes of six channels. A plex misses a protein in all its channels or in none."""
    plex, treated, truth = np.repeat(np.arange(4), 6), np.tile([0, 0, 0, 1, 1, 1], 4), effects(800, 80, 0.7)
    values = abundances(800, 24, 0.25) + np.outer(truth, treated) + rng.normal(0, 0.4, (800, 4))[:, plex]
    missed = rng.random((800, 4)) < 0.5 / (1 + 2 ** (values.mean(axis=1, keepdims=True) / 2 - 11.5))
    missed[np.arange(800), rng.integers(4, size=800)] = False
    names = [f"{channel % 6 + 1} Plex{number + 1}" for channel, number in enumerate(plex)]
    headers = [f"Reporter intensity corrected {name}" for name in names]
    write("proteinGroups.txt", proteins(800), headers, np.where(missed[:, plex], 0, detected(values, 17, 0)), truth)
    sheet = {"sample": names, "group": np.where(treated, "treated", "control"), "plex": plex + 1}
    pl.DataFrame(sheet).write_csv("samples.csv")
    np.save("unmeasured.npy", np.where(missed[:, plex], values, np.nan))


def pull_down():
    """MaxQuant's proteins of four pull-downs with a bait and four with beads alone. 60 proteins bind the bait."""
    truth = np.where(np.arange(900) < 60, rng.uniform(2, 9, 900), 0)
    values = abundances(900, 8, 0.35) + np.outer(truth, [0] * 4 + [-1] * 4) + 1.5 * (truth > 0)[:, None]
    raw = detected(values, limit=21)
    kept = (raw > 0).sum(axis=1) > 1
    annotations = {title: np.array(cells)[kept] for title, cells in proteins(900).items()}
    headers = [f"LFQ intensity {group}_{replicate}" for group in ("Bait", "Beads") for replicate in range(1, 5)]
    write("proteinGroups.txt", annotations, headers, raw[kept], truth[kept])


if __name__ == "__main__":
    {"cohort": cohort, "tmt": tmt, "pull-down": pull_down}[sys.argv[1]]()
