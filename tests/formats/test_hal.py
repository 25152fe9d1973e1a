"""HAL files against hal2maf's output and against a plain twin."""

import errno
import gzip
import io
import os
import zlib
from collections import Counter, defaultdict

import h5py
import numpy as np
import pytest

from conscan import ConscanError
from conscan.alignment.blocks import HEIGHT, START
from conscan.alignment.intervals import Intervals
from conscan.formats.alignments import hal
from conscan.formats.alignments.builder import BlockBuilder
from conscan.formats.alignments.fields import DUPLICATE_RULES
from conscan.formats.alignments.hal import chunks, direct, mapper, reader, shelf, walk
from conscan.formats.alignments.hal.slabs import SlabCache
from conscan.formats.row_names import PARALOG_RULES, RowRules
from tests.support import as_text, read_maybe_gzip, shared
from tests.twins import hal as twin
from tests.twins import maf

RULES = {"all": "all", "ancestors": "all", "onlyOrthologs": "only-orthologs", "noDupes": "no-dupes"}
SAMPLES = [
    *(
        (f"four.{flavour}.hal", f"four.{reference}.{rule}")
        for flavour, reference in (("v2.1", "hg19"), ("v2.1", "galGal3"), ("v2.2", "galGal3"), ("mmap1.1", "galGal3"))
        for rule in RULES
    ),
    *(("nested.hal", f"nested.a.{rule}") for rule in RULES),
    ("four.v2.2.hal", "four.Anc0.ancestors"),
    ("random.mmap1.0.hal", "random.Genome_2.all"),
    ("mouse-rat.hal.gz", "mouse-rat.simRat_chr6.all"),
]


def unpacked(name, folder):
    path = shared(f"data/hal/{name}")
    if name.endswith(".gz"):
        (folder / path.stem).write_bytes(gzip.decompress(path.read_bytes()))
        path = folder / path.stem
    return str(path)


def read_rows(path, species, duplicates="best", paralogs="all", parts=1, wanted=None):
    """The codes of each (chromosome, start) block, and the builder. The first species is the reference."""
    builder, blocks = BlockBuilder(RowRules(tuple(species), species[0], duplicates, paralogs=paralogs)), {}
    for part in range(parts):
        for (chrom,), block in hal.read(str(path), builder, part, parts, 1, wanted):
            cells = block.cells.reshape(block.table[0, HEIGHT], -1)
            codes = np.full((len(species), cells.shape[1]), 5, np.uint8)
            codes[block.species] = np.vstack([cells[0], cells[1:] ^ cells[0]])
            key = list(builder.chromosomes)[chrom], int(block.table[0, START])
            assert key not in blocks
            blocks[key] = codes
    return blocks, builder


def whole_rows(*arguments, **options):
    """Each chromosome's rows as text."""
    by_chrom = defaultdict(list)
    for (chrom, _), codes in read_rows(*arguments, **options)[0].items():
        by_chrom[chrom].append(codes)
    return {chrom: list(map(as_text, np.hstack(blocks))) for chrom, blocks in by_chrom.items()}


def mapped(file, reference, genomes, paralogs, ring_bytes):
    """Each genome's sorted (position in the reference, place) pairs."""
    cache, pairs, size = SlabCache(file, ring_bytes), defaultdict(list), sum(file.contigs(reference)[-1][1:])
    starts = np.arange(0, size, 7001)
    with cache.reporting():
        walked = mapper.Mapper(file, cache, reference, genomes, paralogs).map(starts, np.minimum(7001, size - starts))
        for genome, runs in walked:
            for start, (column, place, length, _) in zip(starts.repeat(np.diff(runs.borders)), runs.table, strict=True):
                pairs[file.names[genome]].append(np.arange(length) + np.array([[start + column], [place]]))
    return {name: in_order(np.hstack(arrays)) for name, arrays in pairs.items()}


def in_order(array):
    return array[:, np.lexsort(array[::-1])]


@pytest.mark.parametrize(("name", "expected"), SAMPLES)
def test_a_sample_has_the_columns_of_hal2maf(name, expected, tmp_path):
    path, (_, reference, rule) = unpacked(name, tmp_path), expected.split(".")
    with hal.open_hal(path) as file:
        genomes = [genome for genome, below in enumerate(file.children) if rule == "ancestors" or not below]
        species = sorted((file.names[genome] for genome in genomes), key=reference.__ne__)
        origins = {f"{file.names[g]}.{c.name}": (file.names[g], c.start) for g in genomes for c in file.contigs(g)}
        ours = mapped(file, file.names.index(reference), genomes, RULES[rule], 1 << 17)
    theirs = defaultdict(list)
    for block in maf.parse(read_maybe_gzip(shared(f"data/hal/{expected}.maf.gz"))):
        positions = origins[block[0].name][1] + block[0].start + np.arange(len(block[0].text))
        for row in block:
            letters, (genome, origin) = np.frombuffer(row.text.upper().encode(), np.uint8), origins[row.name]
            first = origin + row.start if row.strand == "+" else row.start - origin - row.source_size
            filled = letters != ord("-")
            theirs[genome].append([positions[filled], first + np.arange(row.size), letters[filled]])
    theirs = {genome: in_order(np.hstack(arrays)) for genome, arrays in theirs.items()}
    assert ours.keys() == theirs.keys()
    assert all(np.array_equal(ours[genome], theirs[genome][:2]) for genome in ours)

    rows = whole_rows(path, species, "mask", RULES[rule], parts=2)
    for genome, text in zip(species, map("".join, zip(*rows.values(), strict=True)), strict=True):
        positions, _, letters = theirs.get(genome, np.zeros((3, 0), int))
        agreed = np.full(len(text), ord("N"), np.uint8)
        agreed[positions] = letters
        agreed[positions[agreed[positions] != letters]] = ord("N")
        assert text.replace("-", "N") == agreed.tobytes().decode()


@pytest.mark.parametrize("seed", range(30))
def test_random_files_give_the_rows_of_the_twin(seed, tmp_path):
    rng = np.random.default_rng(seed)
    tree, genomes = twin.random_genomes(rng, 200)
    if seed % 2:
        twin.write_flat(tmp_path / "a.hal", tree, genomes)
    else:
        twin.write_hdf5(tmp_path / "a.hal", tree, genomes, int(rng.choice([0, 2, 7, 1000])), shuffle=seed % 8 == 0)
    chosen = [genomes[index] for index in rng.permutation(len(genomes))[:5]]
    paralogs, duplicates = PARALOG_RULES[seed % 3], DUPLICATE_RULES[seed // 6]
    borders = chosen[0].borders.tolist()
    assert whole_rows(tmp_path / "a.hal", [genome.name for genome in chosen], duplicates, paralogs) == {
        f"chr{number}": twin.rows(chosen, chosen[0], *borders[number - 1 : number + 1], paralogs, duplicates)
        for number in range(1, len(borders))
    }


@pytest.fixture(scope="module")
def long_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("hal") / "long.hal"
    twin.write_hdf5(path, *twin.random_genomes(np.random.default_rng(1), 90_000, 4, twin.Events(sequences=1)))
    return path


SPECIES = ["s1", "s0", "s2", "s3"]


def test_parts_and_regions_give_the_same_blocks(long_file):
    whole, builder = read_rows(long_file, SPECIES[:3])
    divided, other = read_rows(long_file, SPECIES[:3], parts=7)
    assert len(whole) > 3 and list(whole) == list(divided) and builder.counts == other.counts
    assert all(np.array_equal(whole[key], divided[key]) for key in whole)
    counts = builder.counts
    assert (
        builder.unknown == Counter(s3=len(whole)) and counts["reference bases read"] == builder.chromosomes["chr1"].end
    )
    assert counts["rows read"] == 4 * len(whole) + counts["duplicate rows resolved"] > 4 * len(whole)
    some = read_rows(long_file, SPECIES[:3], parts=2, wanted=lambda _: {"chr1": Intervals.union([39_999], [40_001])})[0]
    assert list(some) == [("chr1", 20_000), ("chr1", 40_000)]
    assert all(np.array_equal(whole[key], some[key]) for key in some)


def test_a_tile_with_too_many_runs_is_halved_and_at_last_refused(long_file, monkeypatch):
    whole = whole_rows(long_file, SPECIES, "mask")
    monkeypatch.setattr(mapper, "MAX_RUNS", 1000)
    assert len(read_rows(long_file, SPECIES)[0]) > 20 and whole_rows(long_file, SPECIES, "mask") == whole
    monkeypatch.setattr(mapper, "MAX_RUNS", 20)
    with pytest.raises(ConscanError, match=r"chr1:1-.* so many copies"):
        read_rows(long_file, SPECIES)


@pytest.mark.parametrize("seed", range(5))
def test_the_size_of_a_sweep_changes_neither_blocks_nor_counts(seed, tmp_path, monkeypatch):
    """The sequences have any length, from a few bases to more than a tile, and some lack a species."""
    rng = np.random.default_rng(seed)
    tree, genomes = twin.random_genomes(rng, 50_000, 4, twin.Events(deletion=0.2, insertion=0.2, sequences=1))
    reference = next(genome for genome in genomes if genome.name == SPECIES[0])
    reference.borders = np.union1d(reference.borders, reference.top["start"][rng.integers(400, size=200)])
    twin.write_hdf5(tmp_path / "a.hal", tree, genomes)
    whole, builder = read_rows(tmp_path / "a.hal", SPECIES, DUPLICATE_RULES[seed])
    assert any((codes[1:] == 5).all(axis=1).any() for codes in whole.values())
    assert len(whole) > 100

    def overflowing(self, starts, widths, real=mapper.Mapper.map):
        """After some rows have been made and counted."""
        for number, found in enumerate(real(self, starts, widths)):
            if number == 2 and len(starts) > 20:
                raise walk.TooManyRuns
            yield found

    for change in ((reader, "MOST_CELLS", 4 * 301), (mapper.Mapper, "map", overflowing)):
        with monkeypatch.context() as patch:
            patch.setattr(*change)
            blocks, other = read_rows(tmp_path / "a.hal", SPECIES, DUPLICATE_RULES[seed])
        assert list(blocks) == list(whole) and other.counts == builder.counts
        assert all(np.array_equal(blocks[key], whole[key]) for key in whole)


def test_dispersed_copies_do_not_have_a_chunk_read_again_for_each_tile(long_file, monkeypatch):
    read, reads = chunks.DeflatedChunks.read, Counter()
    monkeypatch.setattr(chunks.DeflatedChunks, "read", lambda self, at: reads.update([(self, at)]) or read(self, at))
    without_direct_reading(monkeypatch)
    assert len(read_rows(long_file, SPECIES)[0]) > 3
    assert max(reads.values()) == 2  # the path to the root is climbed, and then descended
    in_one_sweep = reads.total()
    monkeypatch.setattr(reader, "MOST_CELLS", 1)
    read_rows(long_file, SPECIES)
    assert reads.total() - in_one_sweep > 3 * in_one_sweep


def test_a_ring_that_is_overwritten_all_the_time_gives_the_same_rows(tmp_path, monkeypatch):
    alignment = twin.random_genomes(np.random.default_rng(1), 30_000, 4, twin.Events(sequences=1))
    twin.write_hdf5(tmp_path / "a.hal", *alignment, chunk=8)
    whole = whole_rows(tmp_path / "a.hal", SPECIES)
    monkeypatch.setattr(reader, "SlabCache", lambda file: SlabCache(file, 1 << 9))
    assert whole_rows(tmp_path / "a.hal", SPECIES) == whole


def test_a_full_temporary_folder_is_named_as_the_cause(long_file, monkeypatch):
    class Full(io.RawIOBase):
        writable = seekable = lambda self: True

        def seek(self, *_):
            return 0

        def write(self, _):
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(shelf.tempfile, "TemporaryFile", lambda **_: io.BufferedWriter(Full(), 1 << 20))
    with pytest.raises(ConscanError, match=r"long\.hal: .* 1 MB in the temporary folder.*No space left.*Set TMPDIR"):
        read_rows(long_file, SPECIES)


@pytest.mark.parametrize("storage", [{"chunk": 2}, {"libver": "latest"}])
def test_a_deep_index_of_chunks_and_a_newer_one_give_the_same(storage, tmp_path):
    alignment = twin.random_genomes(np.random.default_rng(1), 9000, 3, twin.Events(sequences=1))
    twin.write_flat(tmp_path / "flat.hal", *alignment)
    twin.write_hdf5(tmp_path / "a.hal", *alignment, **storage)
    assert whole_rows(tmp_path / "a.hal", SPECIES[:3]) == whole_rows(tmp_path / "flat.hal", SPECIES[:3])


def test_an_empty_genome_has_no_arrays_and_is_no_damage(tmp_path):
    tree, genomes = twin.random_genomes(np.random.default_rng(1))
    empty = next(genome for genome in genomes if genome.name == "s3")
    empty.parent.bottom[f"child{empty.parent.children.index(empty)}"] = -1
    twin.write_hdf5(tmp_path / "a.hal", tree, genomes)
    with h5py.File(tmp_path / "a.hal", "r+") as file:
        file["s3"].clear()
    assert read_rows(tmp_path / "a.hal", SPECIES)[1].species_seen == SPECIES[:3]


def test_a_file_is_read_without_locks_or_the_right_to_write(long_file):
    import fcntl

    os.chmod(long_file, 0o444)
    with open(long_file, "rb") as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        assert set(hal.sample(str(long_file), 0, ["s1"]).rows) == {"s0", "s1.chr1", "s2", "s3"}


def test_version_1_is_refused(tmp_path):
    with pytest.raises(ConscanError, match=r"HAL version 1\.2"):
        hal.sample(unpacked("old-v1.2.hal.gz", tmp_path), 0)


def test_other_files_are_refused_as_what_they_are(tmp_path):
    path, alignment = tmp_path / "a.hal", twin.random_genomes(np.random.default_rng(1))

    def refused(message, species=SPECIES):
        with pytest.raises(ConscanError, match=rf"a\.hal: .*{message}"):
            read_rows(path, species)

    twin.write_flat(path, *alignment, version=b"1.5")
    refused(r"HAL version 1\.5")
    twin.write_hdf5(path, *alignment)
    refused("no genome is called 'S1'. Did you mean 's1'", ["S1", "s2"])
    whole = path.read_bytes()
    with h5py.File(path, "r+") as file:
        del file["s2/DNA_ARRAY"]
    refused("level-of-detail")
    with h5py.File(path, "r+") as file:
        del file["s2"]
    refused("damaged")
    h5py.File(path, "w").close()
    refused("HDF5 but not HAL")
    path.write_bytes(whole[:-100])
    refused("truncated")
    heap = whole.index(b"GCOL") + 16
    path.write_bytes(whole[:heap] + bytes(512) + whole[heap + 512 :])
    refused("its heap of text is broken")
    path.write_bytes(gzip.compress(whole))
    refused("Unpack it")


@pytest.mark.parametrize(
    ("field", "value", "message"),
    [
        ("parent", 10**12, "outside its array"),
        ("parent", 2**63 - 1, "outside its array"),
        ("parent", -2, "outside its array"),
        ("start", 3, "do not cover|differ in length"),
        ("copy", 0, "not closed|differ in length"),
    ],
)
def test_wrong_indices_are_damage(field, value, message, tmp_path):
    tree, genomes = twin.random_genomes(np.random.default_rng(1))
    next(genome for genome in genomes if genome.name == "s1").top[field] = value
    twin.write_hdf5(tmp_path / "a.hal", tree, genomes)
    with pytest.raises(ConscanError, match=rf"damaged \(in \w+, .*({message})"):
        read_rows(tmp_path / "a.hal", SPECIES)


def test_a_ring_that_never_returns_is_damage(tmp_path):
    tree, genomes = twin.random_genomes(np.random.default_rng(1), events=twin.Events(duplication=0.5))
    top = next(genome for genome in genomes if genome.name == "s1").top
    second = top["copy"][top["copy"] >= 0][0]
    top["copy"][second] = second
    twin.write_flat(tmp_path / "a.hal", tree, genomes)
    with pytest.raises(ConscanError, match="not closed"):
        read_rows(tmp_path / "a.hal", SPECIES)


def test_a_damaged_chunk_is_reported_from_inside_the_kernel(tmp_path):
    twin.write_hdf5(tmp_path / "a.hal", *twin.random_genomes(np.random.default_rng(1)))
    with h5py.File(tmp_path / "a.hal", "r+") as file:
        file["s2/TOP_ARRAY"].id.write_direct_chunk((0,), b"\x78\x01 nonsense")
    with pytest.raises(ConscanError, match=r"a\.hal: the file is truncated or damaged"):
        read_rows(tmp_path / "a.hal", SPECIES)


def without_direct_reading(monkeypatch):
    monkeypatch.setattr(direct.deflate._deflate, "__file__", "no such library")


def test_kernels_read_usual_chunks_themselves_and_python_reads_them_alike(long_file, monkeypatch):
    read, numbers = chunks.DeflatedChunks.read, []
    monkeypatch.setattr(chunks.DeflatedChunks, "read", lambda self, at: numbers.append(at) or read(self, at))
    directly = whole_rows(long_file, SPECIES)
    assert not any(numbers)  # only the reference's names and sizes
    without_direct_reading(monkeypatch)
    assert whole_rows(long_file, SPECIES) == directly and any(numbers)


@pytest.mark.parametrize("fault", ["checksum", "short", "long", "cut"])
def test_a_chunk_that_inflates_to_something_else_is_damage(fault, tmp_path):
    twin.write_hdf5(tmp_path / "a.hal", *twin.random_genomes(np.random.default_rng(1)))
    with h5py.File(tmp_path / "a.hal", "r+") as file:
        dataset = file["s2/DNA_ARRAY"]
        content, packed = dataset[:].tobytes(), dataset.id.read_direct_chunk((0,))[1]
        faults = {
            "checksum": zlib.compress(content[::-1])[:-4] + packed[-4:],
            "short": zlib.compress(content[:-1]),
            "long": zlib.compress(content * 1000),
            "cut": packed[:-10],
        }
        dataset.id.write_direct_chunk((0,), faults[fault])
    with pytest.raises(ConscanError, match="truncated or damaged"):
        read_rows(tmp_path / "a.hal", SPECIES)
