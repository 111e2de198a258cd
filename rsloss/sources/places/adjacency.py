"""Which municipalities are next to which.

Outlines within about 100 m share a border. A Delaunay edge counts if it is at most three times the
local spacing.
"""

import numpy as np
import pandas as pd
import shapely

# Degrees. Outlines that were simplified one by one leave gaps of up to about 100 m.
_SLIVER = 0.001
# Meeting at a corner leaves only the few slivers' worth of border that the tolerance adds.
_SHORTEST_BORDER = 4 * _SLIVER
_LONGEST_EDGE = 3.0


def neighbours(municipalities: pd.DataFrame) -> dict[int, tuple[int, ...]]:
    """The codes next to each code: a shared border for outlines, a Delaunay edge for points.

    The relation is symmetric, and an island has no neighbours.

    >>> row = [shapely.box(x, 0, x + 1, 1) for x in range(3)]
    >>> neighbours(pd.DataFrame({"ibge_code": [1, 2, 3], "geometry": row}))
    {1: (2,), 2: (1, 3), 3: (2,)}
    """
    codes = municipalities["ibge_code"].tolist()
    geometry = np.asarray(municipalities["geometry"], object)
    pairs = _borders(geometry) if (shapely.area(geometry) > 0).all() else _edges(geometry)
    found: dict[int, set[int]] = {code: set() for code in codes}
    for i, j in pairs:
        found[codes[i]].add(codes[j])
        found[codes[j]].add(codes[i])
    return {code: tuple(sorted(others)) for code, others in found.items()}


def _borders(outlines: np.ndarray) -> np.ndarray:
    outlines = shapely.simplify(outlines, _SLIVER / 4)
    widened = shapely.buffer(outlines, _SLIVER, quad_segs=1)
    i, j = shapely.STRtree(outlines).query(widened, predicate="intersects")
    i, j = i[i < j], j[i < j]
    shared = shapely.length(shapely.intersection(widened[i], shapely.boundary(outlines)[j]))
    is_enclosed = shapely.contains(widened[j], outlines[i])
    return np.c_[i, j][(shared > _SHORTEST_BORDER) | is_enclosed]


def _edges(shapes: np.ndarray) -> np.ndarray:
    """Delaunay edges, without those far longer than the spacing at both of their ends."""
    from scipy.spatial import Delaunay

    points = shapely.get_coordinates(shapely.centroid(shapes))
    if len(points) < 4:
        return np.transpose(np.triu_indices(len(points), 1))
    points[:, 0] *= np.cos(np.radians(points[:, 1].mean()))
    # Joggling gives a triangulation of points in a line, or on top of each other, too.
    triangles = Delaunay(points, qhull_options="QJ").simplices
    edges = np.unique(np.sort(triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)), axis=0)
    length = np.hypot(*(points[edges[:, 0]] - points[edges[:, 1]]).T)
    at_end = pd.Series(np.repeat(length, 2)).groupby(edges.ravel())
    spacing = at_end.quantile(0.25, interpolation="lower").reindex(range(len(points))).to_numpy()
    return edges[length <= _LONGEST_EDGE * spacing[edges].max(axis=1)]
