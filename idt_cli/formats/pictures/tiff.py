"""TIFF: tifffile decodes the pages, and a repaired file is a copy with only their samples replaced.

That keeps every tag, also those that point elsewhere in the file, as EXIF and microscopes' do.
"""

import re
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
import tifffile

from idt_cli.formats.arrays import read_samples, write_samples
from idt_cli.formats.checks import check_limits, not_kept, silence, size_of
from idt_cli.formats.picture import Layout, Metadata, PictureFile, Raster
from idt_cli.formats.pictures import ifd, tiff_encoding, tiff_page, tiff_tags
from idt_cli.formats.pictures.ifd import Directories, Tree
from idt_cli.formats.pictures.request import Request
from idt_cli.formats.pictures.tiff_page import Page
from idt_cli.formats.pictures.tiff_tags import Tag
from idt_cli.settings import Limits

_METAMORPH_PLANES = 33629
_STRIP_BYTES = 1 << 18
_LARGEST_CLASSIC = 2**32 - 2**28  # leaves room for the directories
_SAMPLE_FORMATS = {"b": 1, "u": 1, "i": 2, "f": 3}


class TiffFile(PictureFile):
    """The frames are the pages at full size. Smaller copies of them are made anew on writing."""

    def _parse(self, limits: Limits) -> None:
        silence("tifffile")
        self._limits = limits
        self._directories = Directories.of(self._stream)
        offsets = []
        for offset in self._directories.chain():
            offsets.append(offset)
            check_limits(self.path, limits, frames=len(offsets))
        if not offsets:
            raise EOFError
        # We follow the chain of pages ourselves, so tifffile need not guess at it.
        tiff = tifffile.TiffFile(self._stream, offset=0, is_lsm=False, is_scanimage=False)
        self._tiff = self._resources.enter_context(tiff)
        self._survey(offsets)
        first = self._page(self._pages[0])
        self._contiguous = self._count_contiguous(first) if len(offsets) == 1 else 1
        if self._contiguous > 1:
            self.layouts = [first.layout] * self._contiguous
        self.is_cmyk = first.photometric == tiff_page.CMYK
        is_uniform = len(self.layouts) > 1 and len(set(self.layouts)) == 1
        self.is_stack = is_uniform and not self._interleaves_channels(first)

    def _survey(self, offsets: list[int]) -> None:
        self._pages: list[int] = []
        self._reductions: list[list[int]] = []
        layouts: list[Layout] = []
        starts = []
        for offset in offsets:
            raw = self._raw_page(offset)
            starts.append(np.array(raw.dataoffsets, np.uint64))
            if raw.is_reduced and self._pages:
                self._reductions[-1].append(offset)
            elif not raw.is_mask and (not raw.is_reduced or len(offsets) == 1):
                if raw.is_reduced and raw.subifds:
                    raise NotImplementedError("it is a camera's raw file; develop it first")
                page = Page(raw)
                layouts.append(page.layout)
                self._pages.append(offset)
                self._reductions.append(list(raw.subifds or ()))
                self.lossy |= page.is_lossy
                self.has_alpha |= bool(page.alpha_kind)
        check_limits(self.path, self._limits, frames=len(layouts))
        self.layouts = layouts
        used = np.concatenate(starts)
        self._shares_segments = len(np.unique(used[used > 0])) < np.count_nonzero(used)

    def _raw_page(self, offset: int) -> Any:
        self._tiff.filehandle.seek(offset)
        raw = tifffile.TiffPage(self._tiff, index=0)
        pixels = max(raw.imagelength * raw.imagewidth, raw.tilelength * raw.tilewidth)
        check_limits(self.path, self._limits, pixels=pixels, channels=raw.samplesperpixel)
        ends = [
            start + size for start, size in zip(raw.dataoffsets, raw.databytecounts, strict=True)
        ]
        if not ends or max(ends) > size_of(self._stream):
            raise EOFError
        if len(ends) < np.prod(raw.chunked):
            raise ValueError("strips or tiles are missing")
        # tifffile passes over a tag that is cut off, and the copy would lack it.
        for entry in self._directories.read(offset).values():
            self._directories.check(entry)
        return raw

    def _page(self, offset: int) -> Page:
        return Page(self._raw_page(offset))

    def _count_contiguous(self, page: Page) -> int:
        """Large ImageJ stacks and MetaMorph's have one directory, and their frames end to end."""
        raw = page.raw
        images = re.search(r"(?m)^images=(\d+)", raw.description) if raw.is_imagej else None
        count = int(images[1]) if images else 1
        if _METAMORPH_PLANES in raw.tags:
            count = raw.tags[_METAMORPH_PLANES].count
        if count > 1:
            check_limits(self.path, self._limits, frames=count)
            if not raw.is_final or raw.shaped[0] > 1:
                raise NotImplementedError("a compressed stack with only one directory")
            if raw.dataoffsets[0] + count * raw.nbytes > size_of(self._stream):
                raise EOFError
        return count

    def _interleaves_channels(self, page: Page) -> bool:
        """Whether neighbouring pages are different stains or filters, in ImageJ or OME."""
        found = re.search(r'(?m)^channels=(\d+)|\bSizeC="(\d+)"', page.raw.description)
        return found is not None and int(found[1] or found[2]) > page.raw.samplesperpixel

    def _decode(self, index: int) -> Raster:
        if self._contiguous > 1:
            page = self._page(self._pages[0])
            offset, dtype = self._place(page, index)
            stored = read_samples(self._stream, offset, page.raw.shaped[2:], dtype)
        else:
            page = self._page(self._pages[index])
            stored = page.read_stored()
        self._decoded = page, stored
        return page.to_raster(stored)

    def _place(self, page: Page, index: int) -> tuple[int, np.dtype]:
        offset = page.raw.dataoffsets[0] + index * page.raw.nbytes
        return offset, page.dtype.newbyteorder(self._directories.order)

    def _load(self, index: int) -> tuple[Page, np.ndarray, np.ndarray]:
        """A frame's page, its stored samples and its intensities."""
        with self._lock:
            colour = self.read(index)
            return *self._decoded, colour

    def storable(self, index: int, frame: np.ndarray) -> np.ndarray:
        page, original, _ = self._load(index)
        if page.palette:
            return page.to_raster(page.to_stored(frame, original)).colour
        return page.clipped(frame)

    def _read_metadata(self) -> Metadata:
        metadata = tiff_tags.read_metadata(self._directories, self._pages[0])
        page = self._page(self._pages[0])
        if page.alpha_kind == tiff_page.PREMULTIPLIED:
            metadata.native.append("the mark that alpha is premultiplied")
        stored_channels = 1 if page.palette else page.layout.channels
        if page.raw.samplesperpixel > stored_channels + bool(page.alpha_kind):
            metadata.native.append("extra channels")
        if any(self._reductions):
            metadata.native.append("reduced-size copies")
        return metadata

    def rewrite(self, target: IO[bytes], frames: Iterator[np.ndarray], workers: int) -> list[str]:
        self.copy_to(target)
        copy, warnings = Directories.of(target), set()
        for index, frame in enumerate(frames):
            page, original, before = self._load(index)
            if np.array_equal(frame, before):
                continue
            stored = page.to_stored(frame, original)
            if self._contiguous > 1:
                offset, dtype = self._place(page, index)
                target.seek(offset)
                write_samples(target, stored, dtype)
                continue
            page.replace(copy, stored, workers, may_reuse=not self._shares_segments)
            if page.is_lossy:
                warnings.add("repaired pages are compressed without loss, so the file is larger")
            for offset in self._reductions[index]:
                reduction = self._reduction(offset, page)
                if reduction is None:
                    warnings.add("a thumbnail of another kind was left unrepaired")
                else:
                    small = _shrink(stored, reduction.layout, by_picking=page.palette is not None)
                    reduction.replace(copy, small, workers, may_reuse=not self._shares_segments)
        return sorted(warnings)

    def _reduction(self, offset: int, full: Page) -> Page | None:
        """The page at `offset`, if it is simply a smaller copy of `full`."""
        try:
            with self._lock:
                small = self._page(offset)
        except (NotImplementedError, EOFError, ValueError, TypeError):
            return None
        kinds = {(page.photometric, page.dtype, page.raw.samplesperpixel) for page in (small, full)}
        rows, columns = small.layout.rows, small.layout.columns
        scale = columns / full.layout.columns
        is_in_proportion = abs(rows - scale * full.layout.rows) <= 1 + rows / columns
        fits = scale <= 1 and rows <= full.layout.rows
        return small if len(kinds) == 1 and is_in_proportion and fits else None


def _shrink(samples: np.ndarray, layout: Layout, *, by_picking: bool) -> np.ndarray:
    """Average over the area that each smaller pixel covers; or for indices, pick one."""
    rows = np.arange(layout.rows + 1) * samples.shape[0] // layout.rows
    columns = np.arange(layout.columns + 1) * samples.shape[1] // layout.columns
    if by_picking:
        return samples[np.ix_(rows[:-1], columns[:-1])]
    small = np.empty((layout.rows, layout.columns, samples.shape[2]), samples.dtype)
    for row in range(layout.rows):
        line = samples[rows[row] : rows[row + 1]].mean(axis=0, dtype=np.float64)
        means = np.add.reduceat(line, columns[:-1]) / np.diff(columns)[:, None]
        small[row] = means if small.dtype.kind == "f" else np.rint(means)
    return small


def write(target: IO[bytes], rasters: Iterator[Raster], request: Request) -> None:
    """The samples go first, so that their size can settle between classic TIFF and BigTIFF."""
    order = tiff_tags.byte_order(request.metadata)
    target.write(bytes(ifd.HEADER_BYTES))
    unbounded = Directories(target, order, is_big=True)
    pages = [_write_page(unbounded, raster, request) for raster in rasters]
    directories = Directories(target, order, is_big=size_of(target) > _LARGEST_CLASSIC)
    trees = []
    for tree, offsets, sizes in pages:
        tree[Tag.STRIP_OFFSETS] = directories.entry(directories.pointer_kind, offsets)
        tree[Tag.STRIP_SIZES] = directories.entry(directories.pointer_kind, sizes)
        trees.append(tree)
    tags, lost = tiff_tags.pack_metadata(directories, request.metadata)
    request.warnings.extend(not_kept(request.suffix, lost))
    trees[0] |= tags
    directories.write_chain(trees)


def _write_page(
    target: Directories, raster: Raster, request: Request
) -> tuple[Tree, list[int], list[int]]:
    colour, alpha = raster
    rows, columns, channels = colour.shape
    bits = 1 if colour.dtype == bool else 8 * colour.itemsize
    photometric, named = (tiff_page.RGB, 3) if channels == 3 else (tiff_page.MIN_IS_BLACK, 1)
    if request.metadata.is_cmyk:
        photometric, named, colour = tiff_page.CMYK, 4, tiff_page.invert(colour, bits)
    samples = Raster(colour, alpha).interleaved()
    is_integer = colour.dtype.kind in "iu" and bits <= 32
    predictor = tiff_encoding.HORIZONTAL if is_integer else tiff_encoding.NO_PREDICTOR
    strip_rows = min(rows, max(1, _STRIP_BYTES // samples[0].nbytes))
    scheme = tiff_encoding.Scheme(
        target.order, bits, tiff_encoding.DEFLATE, predictor, (strip_rows, columns)
    )
    shorts = {
        Tag.BITS: [bits] * samples.shape[2],
        Tag.COMPRESSION: [scheme.compression],
        Tag.PHOTOMETRIC: [photometric],
        Tag.SAMPLES: [samples.shape[2]],
        Tag.PREDICTOR: [predictor],
        Tag.EXTRA_SAMPLES: [0] * (channels - named)
        + [tiff_page.STRAIGHT_ALPHA] * (alpha is not None),
        Tag.SAMPLE_FORMAT: [_SAMPLE_FORMATS[colour.dtype.kind]] * samples.shape[2],
    }
    longs = {Tag.WIDTH: columns, Tag.LENGTH: rows, Tag.ROWS_PER_STRIP: strip_rows}
    tree: Tree = {tag: target.entry(ifd.SHORT, each) for tag, each in shorts.items() if each}
    tree |= {tag: target.entry(ifd.LONG, [number]) for tag, number in longs.items()}
    return tree, *tiff_encoding.store(target, scheme.encode(samples, request.workers))


open_file = TiffFile
