"""Files as people save them, and files that went wrong."""

import bz2
import gzip
import lzma
import os
import random
import re
import subprocess
import sys
import threading

import pytest
from support.models import contents
from support.places import PDCS, ROOT, SAMPLE_ANSWERS, SAMPLES

from pdcs_formats import FormatError, read

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

SAVINGS = {
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "zstandard": zstd.compress,
    "gzip twice": lambda data: gzip.compress(gzip.compress(data)),
    "byte-order mark": lambda data: b"\xef\xbb\xbf" + data,
    "utf-16": lambda data: data.decode().encode("utf-16"),
    "utf-16 without a mark": lambda data: data.decode().encode("utf-16-be"),
    "crlf": lambda data: data.replace(b"\n", b"\r\n"),
    "cr": lambda data: data.replace(b"\n", b"\r"),
    "tabs": lambda data: re.sub(rb" +", b"\t", data) if data[:1] != b"{" else data,
    "blanks": lambda data: data.replace(b"\n", b"  \n\n"),
    "no final newline": bytes.rstrip,
    "lower case": lambda data: data.lower() if data[:1] != b"{" else data,
    "latin-1": lambda data: data.replace(b"The", b"Th\xe9", 1),
    "fortran": lambda data: re.sub(rb" (0\.\d+)\n", rb" \1D+00\n", data),
}


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize(
    "name",
    ["furniture.mps", "blend.lp", "portfolio.cbf", "max_cut.dat-s", "nearest_point.mof.json"],
)
def test_same_model(name, saving, tmp_path):
    (path := tmp_path / "my modèle.TXT").write_bytes(SAVINGS[saving]((SAMPLES / name).read_bytes()))
    assert contents(read(path)) == contents(read(SAMPLES / name))


@pytest.mark.parametrize("saving", ["gzip", "bzip2", "xz", "zstandard"])
def test_compression_is_known_by_content_and_its_damage_is_named(saving, tmp_path):
    text, path = (SAMPLES / "diet.mps").read_bytes(), tmp_path / "diet.mps.gz"
    packed = SAVINGS[saving](text)
    for data in (text, packed):
        path.write_bytes(data)
        assert contents(read(path)) == contents(read(SAMPLES / "diet.mps"))

    for data in (packed[:-20], packed[:12] + bytes(40) + packed[52:]):
        path.write_bytes(data)
        with pytest.raises(FormatError, match=r"the compressed file is (truncated|damaged)"):
            read(path)


@pytest.mark.parametrize("name", ["diet.mps", "transport.h5"])
def test_standard_input_and_named_pipes(name, tmp_path):
    data = gzip.compress((SAMPLES / name).read_bytes())
    subprocess.run(
        [*PDCS, "solve", "-"],
        input=data,
        cwd=tmp_path,
        check=True,
        env=os.environ | {"LC_ALL": "de_DE"},
    )
    assert (tmp_path / "stdin.solution.json").exists()
    os.mkfifo(tmp_path / "pipe")
    threading.Thread(target=(tmp_path / "pipe").write_bytes, args=[data]).start()
    assert contents(read(tmp_path / "pipe")) == contents(read(SAMPLES / name))


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "empty"),
        (b"version https://git-lfs.github.com/spec/v1\noid sha256:0\n", "Git LFS"),
        (b"<!DOCTYPE html><html></html>", "HTML"),
        (gzip.compress((SAMPLES / "diet.mps").read_bytes())[:-6], "truncated"),
        ((SAMPLES / "transport.h5").read_bytes()[:3000], "truncated"),
        ((SAMPLES / "nearest_point.mof.json").read_bytes()[:300], "truncated"),
        (b'{"a":' * 100_000, "nested"),
        (b"PK\x03\x04", "zip"),
        (b"PK\x03\x04" + bytes(26) + b"indices.npy", ".npz"),
        (b"g3 1 1 0\t# problem unknown\n 2 1 1 0 0\n", ".nl"),
        (b'{"parameters": {}, "variables": [], "objective": {}, "constraints": []}', "PuLP"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_what_is_no_model(data, cause, cli, tmp_path):
    (tmp_path / "t.mps").write_bytes(data)
    earlier = (ROOT / "tests/stored/0.2.0/diet.solution.json").read_text()
    (tmp_path / "t.solution.json").write_text(earlier)
    ran = cli("solve", "t.mps")
    assert (ran.code, ran.out) == (65, "") and cause in ran.err and "t.mps" in ran.err
    assert (tmp_path / "t.solution.json").read_text() == earlier


def test_a_format_that_is_known_by_its_name(cli, tmp_path):
    (tmp_path / "t.task.gz").write_bytes(gzip.compress(bytes(range(256))))
    assert "MOSEK" in cli("solve", "t.task.gz").err


@pytest.mark.parametrize("name", [name for name in SAMPLE_ANSWERS if not name.endswith(".h5")])
def test_damaged_samples_are_read_or_refused(name, cli, tmp_path):
    generator, words = random.Random(name), re.split(rb"([\s,:]+)", (SAMPLES / name).read_bytes())
    strangers = [
        b"",
        b"-1",
        b"0",
        b"1e400",
        b"99999999999",
        b"nan",
        b"[]",
        b"null",
        b'"x"',
        b"\n",
        b"\xff",
    ]
    for _ in range(60):
        damaged = list(words)
        damaged[generator.randrange(len(words))] = generator.choice(strangers + words)
        (tmp_path / name).write_bytes(b"".join(damaged))
        assert cli("info", name).code in (0, 65)


def test_fuzzing_the_scanner_under_the_sanitizers(tmp_path):
    """PDCS_FUZZ_ROUNDS makes the run longer."""
    flags = [
        "-std=c++17",
        "-O1",
        "-fsanitize=address,undefined",
        "-fno-sanitize-recover=all",
        f"-I{ROOT}/formats/native",
    ]
    subprocess.run(
        ["c++", *flags, ROOT / "tests" / "formats" / "fuzz_scanner.cpp", "-o", tmp_path / "fuzz"],
        check=True,
    )
    seeds = [
        path
        for suffix in ("mps", "qps", "lp", "cbf", "dat-s")
        for path in sorted(SAMPLES.glob(f"*.{suffix}"))
    ]
    command = [tmp_path / "fuzz", os.environ.get("PDCS_FUZZ_ROUNDS", "3000"), *seeds]
    ran = subprocess.run(
        command, capture_output=True, text=True, env=os.environ | {"ASAN_OPTIONS": "detect_leaks=0"}
    )
    assert ran.returncode == 0, ran.stderr
    records, refusals = map(int, ran.stdout.split())
    assert min(records, refusals) > 1000
