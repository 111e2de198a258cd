"""The exact share of each pixel that lies within each polygon."""

from dataclasses import dataclass

import numpy as np
import shapely
from rasterio.windows import Window

from rsloss.earth import STRAIGHT_DEGREES
from rsloss.imagery.compiling import kernel
from rsloss.imagery.grid import Grid

_SMALLEST_SHARE = 1e-6


@dataclass(frozen=True)
class Cover:
    """Pixels of one window by polygon: `starts[i]:starts[i + 1]` belong to `owners[i]`."""

    owners: np.ndarray
    starts: np.ndarray
    pixel: np.ndarray
    share: np.ndarray

    def sum(self, values: np.ndarray) -> np.ndarray:
        """For each owner, the sum of share × value, given a value for each pixel of the window."""
        return _weighted_sums(self.starts, self.pixel, self.share, values)

    def area(self) -> np.ndarray:
        """For each owner, its area in pixels."""
        filled = np.diff(self.starts) > 0
        areas = np.zeros(len(self.owners))
        areas[filled] = np.add.reduceat(self.share, self.starts[:-1][filled], dtype=np.float64)
        return areas

    def weighted(self, weight: np.ndarray) -> "Cover":
        """Shares multiplied by a weight for each pixel of the window, without the zeros."""
        return Cover(self.owners, *_reweigh(self.starts, self.pixel, self.share, weight))

    def spread(self, by_owner: np.ndarray) -> np.ndarray:
        """A value for each of `pixel`, from a table with a value for each polygon."""
        return np.repeat(by_owner[self.owners], np.diff(self.starts))

    def paint(self, values: np.ndarray, out: np.ndarray) -> np.ndarray:
        """Write values into a window. A pixel goes to the polygon that holds most of it."""
        _paint(self.pixel, self.share, values, out.reshape(-1))
        return out


@dataclass(frozen=True)
class Shapes:
    """Polygons as edges (x0, y0, x1, y1) and boxes, in the pixel units of a grid."""

    edges: np.ndarray
    starts: np.ndarray
    boxes: np.ndarray
    area_pixels: np.ndarray

    @classmethod
    def project(cls, polygons: np.ndarray, grid: Grid) -> "Shapes":
        """Put valid longitude-latitude polygons on the grid; the imagery is never resampled."""
        placed = shapely.transform(shapely.segmentize(polygons, STRAIGHT_DEGREES), grid.to_pixels)
        placed[~np.isfinite(shapely.bounds(placed)).all(axis=1)] = shapely.Polygon()
        # Normal form winds holes against their shells.
        parts, part_owner = shapely.get_parts(shapely.normalize(placed), return_index=True)
        rings, ring_part = shapely.get_rings(parts, return_index=True)
        points, ring = shapely.get_coordinates(rings, return_index=True)
        is_edge = (ring[:-1] == ring[1:]) & (points[:-1, 1] != points[1:, 1])
        owner = part_owner[ring_part[ring[:-1][is_edge]]]
        return cls(
            np.hstack([points[:-1], points[1:]])[is_edge],
            np.searchsorted(owner, np.arange(len(placed) + 1)),
            shapely.bounds(placed),
            shapely.area(placed),
        )

    def near(self, window: Window) -> np.ndarray:
        """The polygons whose boxes reach into the window."""
        left, top, right, bottom = self.boxes.T
        across = (right > window.col_off) & (left < window.col_off + window.width)
        down = (bottom > window.row_off) & (top < window.row_off + window.height)
        return np.flatnonzero(across & down)

    def cover(self, window: Window) -> Cover:
        owners = self.near(window)
        corner = np.array([window.col_off, window.row_off])
        size = np.array([window.width, window.height])
        low = np.maximum(np.floor(self.boxes[owners, :2]), corner).astype(np.int64)
        high = np.minimum(np.ceil(self.boxes[owners, 2:]), corner + size).astype(np.int64)
        spans = np.column_stack([self.starts[owners], self.starts[owners + 1]])
        return Cover(owners, *_cover(self.edges, spans, low, high - low, corner, window.width))


def valid_polygons(geometries: np.ndarray) -> np.ndarray:
    """The polygonal part of each geometry, repaired where its outline crosses itself."""
    polygons = shapely.force_2d(geometries)
    is_polygon = np.isin(shapely.get_type_id(polygons), (3, 6))
    for index in np.flatnonzero(~is_polygon | ~shapely.is_valid(polygons)):
        parts = shapely.get_parts(shapely.get_parts(shapely.make_valid(polygons[index])))
        polygons[index] = shapely.MultiPolygon([p for p in parts if p.geom_type == "Polygon"])
    return polygons


@kernel
def _cover(
    edges: np.ndarray,
    spans: np.ndarray,
    low: np.ndarray,
    size: np.ndarray,
    corner: np.ndarray,
    width: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each edge adds the area to its right, signed by its direction; the rest cancels out."""
    room = 0
    for k in range(len(size)):
        room += size[k, 0] * size[k, 1]
    pixel, share = np.empty(room, np.uint32), np.empty(room, np.float32)
    starts, count = np.zeros(len(spans) + 1, np.int64), 0
    for k in range(len(spans)):
        steps = np.zeros((size[k, 1], size[k, 0]))
        x, y = low[k, 0], low[k, 1]
        for e in range(spans[k, 0], spans[k, 1]):
            _add_edge(edges[e, 0] - x, edges[e, 1] - y, edges[e, 2] - x, edges[e, 3] - y, steps)
        for row in range(size[k, 1]):
            first, inside = (y - corner[1] + row) * width + x - corner[0], 0.0
            for column in range(size[k, 0]):
                inside += steps[row, column]
                if abs(inside) > _SMALLEST_SHARE:
                    pixel[count], share[count] = first + column, abs(inside)
                    count += 1
        starts[k + 1] = count
    return starts, pixel[:count], share[:count]


@kernel
def _add_edge(x0: float, y0: float, x1: float, y1: float, steps: np.ndarray) -> None:
    """Add how the area to the right of one edge changes from each pixel to the next."""
    slope, sign = (x1 - x0) / (y1 - y0), 1.0 if y1 > y0 else -1.0
    upper, lower = max(min(y0, y1), 0.0), min(max(y0, y1), float(steps.shape[0]))
    for row in range(int(upper), int(np.ceil(lower))):
        top, bottom = max(upper, float(row)), min(lower, row + 1.0)
        a, b = x0 + (top - y0) * slope, x0 + (bottom - y0) * slope
        left, right, before = min(a, b), max(a, b), 0.0
        for column in range(int(max(left, 0.0)), min(int(max(right, 0.0)) + 2, steps.shape[1])):
            area = sign * (bottom - top) * _share_to_right(column + 1 - right, column + 1 - left)
            steps[row, column] += area - before
            before = area


@kernel
def _share_to_right(near: float, far: float) -> float:
    """The mean of clip(u, 0, 1) for u from `near` to `far`."""
    if near >= 1 or far - near < 1e-7:
        return min(max(near, 0.0), 1.0)
    low, high = max(near, 0.0), min(max(far, 0.0), 1.0)
    return ((high * high - low * low) / 2 + max(far - 1, 0.0)) / (far - near)


@kernel
def _weighted_sums(
    starts: np.ndarray, pixel: np.ndarray, share: np.ndarray, values: np.ndarray
) -> np.ndarray:
    sums = np.zeros(len(starts) - 1)
    for k in range(len(sums)):
        total = 0.0
        for m in range(starts[k], starts[k + 1]):
            total += np.float64(share[m]) * values[pixel[m]]
        sums[k] = total
    return sums


@kernel
def _paint(pixel: np.ndarray, share: np.ndarray, values: np.ndarray, out: np.ndarray) -> None:
    edge = np.flatnonzero(share <= 0.5)
    for m in edge[np.argsort(share[edge], kind="mergesort")]:
        out[pixel[m]] = values[m]
    for m in range(len(pixel)):
        if share[m] > 0.5:
            out[pixel[m]] = values[m]


@kernel
def _reweigh(
    starts: np.ndarray, pixel: np.ndarray, share: np.ndarray, weight: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    new_starts, new_pixel = np.zeros_like(starts), np.empty_like(pixel)
    new_share, count = np.empty_like(share), 0
    for k in range(len(starts) - 1):
        for m in range(starts[k], starts[k + 1]):
            new_pixel[count], new_share[count] = pixel[m], share[m] * weight[pixel[m]]
            count += new_share[count] > 0
        new_starts[k + 1] = count
    return new_starts, new_pixel[:count], new_share[:count]
