"""What a careful scientist would write with numpy, scipy and pandas: decode, one linear adjustment, CSV.

Usage: baseline.py DUMPS OUT.csv. It prints each stage's seconds as JSON.

No loop runs over records. It trusts its input (clean telosb images), and gives no error bars, so it does less than
Phoenix does.
"""

import json
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import splu

BLOCK = 4096
TICKS_PER_S = 1024
WRAP_S = 2**32 / TICKS_PER_S
STAMP = [("tag", "u1"), ("mote", ">u2"), ("count", ">u2"), ("clock", ">u4")]
SAMPLE = np.dtype([*STAMP, ("readings", ">u2", 9)])
ANCHOR = np.dtype([*STAMP, ("sender", ">u2"), ("sender_count", ">u2"), ("sender_clock", ">u4")])


def distinct_blocks(images: list[np.ndarray]) -> np.ndarray:
    """The used blocks by mote and address, each from the dump that has most of it."""
    blocks = np.concatenate(images).reshape(-1, BLOCK)
    address = blocks[:, :4].copy().view("<u4").ravel().astype(np.int64)
    mote = blocks[:, 6:8].copy().view(">u2").ravel().astype(np.int64)
    order = np.lexsort(((blocks == 0xFF).sum(axis=1), address, mote))
    order = order[address[order] != 0xFFFFFFFF]
    _, first = np.unique(mote[order] << 32 | address[order], return_index=True)
    return blocks[order[first]]


def record_starts(blocks: np.ndarray) -> np.ndarray:
    """Walks all the blocks' length bytes at once."""
    flat = blocks.ravel()
    is_start = np.zeros(flat.size, bool)
    cursor = np.arange(len(blocks)) * BLOCK + 4
    while cursor.size:
        cursor = cursor[flat[cursor] != 0xFF]
        is_start[cursor + 1] = True
        cursor = cursor + 1 + flat[cursor]
        cursor = cursor[cursor % BLOCK != 0]
    return np.flatnonzero(is_start)


def gather(flat: np.ndarray, starts: np.ndarray, dtype: np.dtype) -> np.ndarray:
    return np.lib.stride_tricks.sliding_window_view(flat, dtype.itemsize)[starts].view(dtype).ravel()


def unwrap(stamps: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Each record's segment and local time, and each segment's label and length."""
    label = stamps["mote"].astype(np.int64) << 16 | stamps["count"]
    is_first = np.r_[True, label[1:] != label[:-1]]
    segment = np.cumsum(is_first) - 1
    raw = stamps["clock"] / TICKS_PER_S
    wraps = np.cumsum(np.r_[False, raw[1:] < raw[:-1]] & ~is_first)
    local = raw + (wraps - wraps[is_first][segment]) * WRAP_S
    return segment, local, label[is_first], local[np.r_[is_first[1:], True]]


def adjust(
    anchors: np.ndarray, receiver: np.ndarray, heard_at: np.ndarray, labels: np.ndarray, lengths: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each segment's boot time and rate."""
    sender_label = anchors["sender"].astype(np.int64) << 16 | anchors["sender_count"]
    sender = np.minimum(np.searchsorted(labels, sender_label), len(labels) - 1)
    known = labels[sender] == sender_label
    anchors, receiver, heard_at, sender = anchors[known], receiver[known], heard_at[known], sender[known]
    is_fix = sender == receiver
    # Laying a mote's segments end to end is near enough to tell the sender's wrap.
    rough_boot = pd.Series(lengths).groupby(labels >> 16).cumsum().to_numpy() - lengths
    sent_at = anchors["sender_clock"] / TICKS_PER_S
    sent_at += np.round((rough_boot[receiver] + heard_at - rough_boot[sender] - sent_at) / WRAP_S) * WRAP_S
    epoch = float(anchors["sender_clock"][is_fix].min())

    # The unknowns are each segment's offset and skew in ppm, and then the radio delay.
    count, heard = len(labels), (~is_fix).astype(float)
    columns = np.c_[2 * receiver, 2 * receiver + 1, 2 * sender, 2 * sender + 1, np.full(len(anchors), 2 * count)]
    values = np.c_[np.ones(len(anchors)), heard_at * 1e-6, -heard, -heard * sent_at * 1e-6, -heard]
    design = sparse.csr_array((values.ravel(), columns.ravel(), np.arange(len(anchors) + 1) * 5))
    observed = np.where(is_fix, anchors["sender_clock"] - epoch, sent_at + rough_boot[sender])
    observed -= heard_at + rough_boot[receiver]
    prior = sparse.diags_array(np.r_[np.tile([1e-16, 1e-9], count), 1e-2])
    factor = splu((design.T @ design + prior).tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    solution = factor.solve(design.T @ observed)
    return epoch + rough_boot + solution[:-1:2], 1 + solution[1::2] * 1e-6


def write(path: str, samples: np.ndarray, unix_time: np.ndarray, is_anchored: np.ndarray) -> None:
    milliseconds = np.round(unix_time * 1e3).astype(np.int64)
    table = {
        "mote": samples["mote"].astype(np.uint16),
        "reboot_count": samples["count"].astype(np.uint16),
        "local_clock": samples["clock"].astype(np.uint32),
        "time_utc": np.datetime_as_string(milliseconds.view("datetime64[ms]"), timezone="UTC"),
        "unix_time": milliseconds / 1e3,
        "error_s": "",
        "status": pd.Categorical.from_codes(is_anchored.astype(np.int8), ["linked", "anchored"]),
    }
    readings = {f"reading_{n + 1}": samples["readings"][:, n].astype(np.uint16) for n in range(9)}
    pd.DataFrame(table | readings).to_csv(path, index=False)


def main(dumps: str, output: str) -> None:
    marks = {"start": time.perf_counter()}
    images = [np.fromfile(path, np.uint8) for path in sorted(Path(dumps).glob("*.bin"))]
    marks["read"] = time.perf_counter()

    blocks = distinct_blocks(images)
    flat, starts = blocks.ravel(), record_starts(blocks)
    is_sample = flat[starts] == 2
    samples, anchors = gather(flat, starts[is_sample], SAMPLE), gather(flat, starts[~is_sample], ANCHOR)
    marks["decode"] = time.perf_counter()

    segment, local, labels, lengths = unwrap(gather(flat, starts, np.dtype(STAMP)))
    marks["timeline"] = time.perf_counter()

    boot, rate = adjust(anchors, segment[~is_sample], local[~is_sample], labels, lengths)
    marks["solve"] = time.perf_counter()

    has_fix = np.zeros(len(labels), bool)
    has_fix[segment[~is_sample][anchors["mote"] == anchors["sender"]]] = True
    segment, local = segment[is_sample], local[is_sample]
    write(output, samples, boot[segment] + rate[segment] * local, has_fix[segment])
    marks["write"] = time.perf_counter()
    print(json.dumps(dict(zip(list(marks)[1:], np.diff(list(marks.values()))))))


if __name__ == "__main__":
    main(*sys.argv[1:])
